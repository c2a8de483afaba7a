<?xml version="1.0" encoding="UTF-8"?>
<Assertion xmlns="urn:oasis:names:tc:SAML:2.0:assertion" xmlns:unused="urn:example"
           Version="2.0" ID="_7example" IssueInstant="2030-01-31T12:00:00.000005Z">
  <Issuer>KEY-ID</Issuer>
  <Signature xmlns="http://www.w3.org/2000/09/xmldsig#">
    <SignedInfo>
      <CanonicalizationMethod Algorithm="http://www.w3.org/2001/10/xml-exc-c14n#"/>
      <SignatureMethod Algorithm="http://www.w3.org/2001/04/xmldsig-more#ecdsa-sha256"/>
      <Reference URI="#_7example">
        <Transforms>
          <Transform Algorithm="http://www.w3.org/2000/09/xmldsig#enveloped-signature"/>
          <Transform Algorithm="http://www.w3.org/2001/10/xml-exc-c14n#">
            <InclusiveNamespaces xmlns="http://www.w3.org/2001/10/xml-exc-c14n#" PrefixList="del"/>
          </Transform>
        </Transforms>
        <DigestMethod Algorithm="http://www.w3.org/2001/04/xmlenc#sha256"/>
        <DigestValue/>
      </Reference>
    </SignedInfo>
    <SignatureValue/>
  </Signature>
  <Subject><NameID>KEY-ID</NameID></Subject>
  <Conditions>
    <Condition xmlns:i="http://www.w3.org/2001/XMLSchema-instance" xmlns:del="urn:ofelia:sleepyhead:1"
               i:type="del:DelegationRestrictionType" BackstopSeconds="43200">
      <del:EventFilter Responder="ambulance" Purpose="treatment" Event="accident"/>
      <EventFilter xmlns="urn:ofelia:sleepyhead:1" Event="on-scene" LeastSeverity="minor" Purpose="treatment" Responder="ambulance">
        <Section>health.<![CDATA[allergies]]></Section>
        <Section>health.trauma</Section>
      </EventFilter>
      <del:TrustedEventSource Address="emerg&#xEA;ncia@example.org" Opens="1"/>
      <del:TrustedEventSource ServiceType="ambulance"/>
      <del:EntityMedicalRepository>hospital.example.org</del:EntityMedicalRepository>
    </Condition>
    <AudienceRestriction><Audience>hospital.example.org</Audience></AudienceRestriction>
  </Conditions>
</Assertion>
