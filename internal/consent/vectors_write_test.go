package consent_test

import (
	"crypto/hmac"
	"crypto/sha256"
	"crypto/x509"
	"encoding/json"
	"maps"
	"slices"
	"strings"
	"testing"
	"testing/cryptotest"
	"time"

	"github.com/ofelia-federation/ofelia/internal/audit"
	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/credential"
	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/internal/trust"
	"github.com/ofelia-federation/ofelia/stanzas"
)

const asClass = "class"

// certifiedAs is what a receiver requires of each signer that has a certificate.
var certifiedAs = map[string]string{
	"broker": string(trust.Broker), "university": string(trust.Authority), "shop": string(trust.RelyingParty),
	"dispatch": string(trust.EventSource), "class": asClass,
}

// A writer collects signed vectors, and the keys that they use.
type writer struct {
	keys    map[string]keyVector
	vectors []signedVector
}

func writeVectors(t *testing.T) {
	t.Run("update", func(t *testing.T) {
		cryptotest.SetGlobalRandom(t, 1) // so that an unchanged vector is written as it was
		w := &writer{keys: make(map[string]keyVector)}
		w.certify()
		for _, part := range examples {
			part(w.example, w.signed)
		}
		w.checkpoints()
		w.credentials()
		save(t, "signed.json", w.vectors)
		save(t, "sealed.json", w.sealedVectors())
		save(t, "derived.json", derivedVectors(w.keys["root"].Certificate))
		save(t, "keys.json", slices.SortedFunc(maps.Values(w.keys), func(a, b keyVector) int { return strings.Compare(a.Name, b.Name) }))
	})
}

func (w *writer) signer(name string) seal.Signer {
	if _, known := w.keys[name]; !known {
		w.keys[name] = keyVector{Name: name, Private: key(name), Public: public(name)}
	}
	signer := key(name).Signer()
	if der := w.keys[name].Certificate; der != nil {
		signer.Certificate = must(x509.ParseCertificate(der))
	}
	return signer
}

func (w *writer) certify() {
	issued := signingTime.Add(-7 * 24 * time.Hour)
	keep := func(name string, certificate *x509.Certificate) *x509.Certificate {
		w.keys[name] = keyVector{Name: name, Private: key(name), Public: public(name), Certificate: certificate.Raw}
		return certificate
	}
	member := func(ca *trust.CA, name, address string, role trust.Role, lifetime time.Duration) *x509.Certificate {
		m := trust.Member{Address: address, Name: name, Roles: []trust.Role{role}}
		return keep(name, must(ca.IssueMember(m, key(name).Signer().Key.Public(), issued, lifetime)))
	}
	ca := must(trust.NewCA("Example Federation", key("root").Signer().Key, issued))
	for _, name := range []string{"broker", "university", "shop", "dispatch"} {
		member(ca, name, name+".example", trust.Role(certifiedAs[name]), trust.MemberLifetime)
	}
	keep("class", must(ca.IssueClass(trust.Class{Name: "university", Vouches: []string{"edu.*"}}, key("class").Signer().Key.Public(), issued)))
	member(ca, "expired broker", broker, trust.Broker, time.Hour)
	member(must(trust.NewCA("Another Federation", key("another root").Signer().Key, issued)), "foreign broker", broker, trust.Broker, trust.MemberLifetime)
	list := must(ca.RevocationList(nil, issued, trust.RevocationListLifetime, member(ca, "revoked broker", broker, trust.Broker, trust.MemberLifetime)))
	w.keys["root"] = keyVector{"root", key("root"), public("root"), ca.Root.Raw, list.Raw}
}

// signed returns the first vector of a kind, which is a valid one.
func (w *writer) signed(kind string) string {
	return w.vectors[slices.IndexFunc(w.vectors, func(v signedVector) bool { return v.Kind == kind })].Signed
}

func jwsType(kind string) string { return "ofelia-" + kind + "+jwt" }

// sign returns v with its claims signed by its signer.
func (w *writer) sign(v signedVector) signedVector {
	v.Signed = must(w.signer(v.Signer).Sign(jwsType(v.Kind), must(consent.Encode(v.Claims))))
	return v
}

// with returns v signed again, with one claim set or removed.
func (w *writer) with(v signedVector, claim string, value any) signedVector {
	v.Claims = maps.Clone(v.Claims)
	if v.Claims[claim] = value; value == nil {
		delete(v.Claims, claim)
	}
	return w.sign(v)
}

func (w *writer) invalid(v signedVector, fault string, code stanzas.Code) {
	v.Fault, v.Error, v.Claims = fault, code, nil
	w.vectors = append(w.vectors, v)
}

func (w *writer) valid(v signedVector, note string) {
	v.Note = note
	w.vectors = append(w.vectors, v)
}

func (w *writer) example(signer, audience string, lasts time.Duration, m consent.Message, faults ...fault) {
	kind := consent.Kind(m)
	v := signedVector{Kind: kind, Signer: signer, As: certifiedAs[signer], Audience: audience, Now: signingTime.Unix(), Claims: claimsOf(m)}
	common := consent.Claims{Version: consent.Version, ID: seed.Tag(kind), Audience: audience, IssuedAt: v.Now}
	if kind == "rotation" {
		common.IssuedAt = 0
	}
	if _, v.Call = m.(consent.Call); v.Call {
		lasts, v.Claims["reply_key"] = stanzas.MaxClockSkew, textOf(seed.Derive("reply key of "+kind))
	}
	if lasts != 0 {
		common = common.Until(signingTime.Add(lasts))
	}
	maps.Copy(v.Claims, claimsOf(common))
	v = w.sign(v)
	w.valid(v, "")
	for _, f := range faults {
		w.invalid(w.with(v, f.claim, f.value), f.name, f.code)
	}
	// What all kinds share is shown in full on a call by a bare key, and on a message under a certificate.
	if kind == "revoke" || kind == "hello" {
		w.breakCommonRules(v)
		w.breakSignature(v)
	} else if len(faults) == 0 {
		w.invalid(w.with(v, "aud", "elsewhere.example"), "another audience", stanzas.Invalid)
	}
}

func (w *writer) breakCommonRules(v signedVector) {
	w.invalid(w.with(v, "aud", "elsewhere.example"), "another audience", stanzas.Invalid)
	w.invalid(w.with(v, "jti", nil), "no jti", stanzas.Invalid)
	w.invalid(w.with(v, "v", 2), "a later version", stanzas.Unsupported)
	extended := w.with(v, "colour", "green")
	extended.Claims = v.Claims
	w.valid(extended, "an unknown claim is ignored")

	at := func(d time.Duration) signedVector {
		later := v
		later.Now += int64(d.Seconds())
		return later
	}
	if v.Call {
		w.valid(at(stanzas.MaxClockSkew), "two minutes old")
		w.valid(at(-stanzas.MaxClockSkew), "two minutes ahead")
		w.invalid(at(stanzas.MaxClockSkew+time.Second), "over two minutes old", stanzas.Clock)
		w.invalid(at(-stanzas.MaxClockSkew-time.Second), "over two minutes ahead", stanzas.Clock)
		return
	}
	w.valid(at(time.Hour+stanzas.MaxClockSkew), "two minutes past exp")
	w.invalid(at(time.Hour+stanzas.MaxClockSkew+time.Second), "over two minutes past exp", stanzas.Expired)
	for _, other := range [][2]string{
		{"persona", "a bare key"}, {"shop", "a certificate for another role"}, {"expired broker", "an expired certificate"},
		{"revoked broker", "a revoked certificate"}, {"foreign broker", "a certificate from another root"},
	} {
		v.Signer = other[0]
		w.invalid(w.sign(v), other[1], stanzas.Invalid)
	}
}

func (w *writer) breakSignature(v signedVector) {
	as := func(signed string) signedVector {
		other := v
		other.Signed = signed
		return other
	}
	parts := strings.Split(v.Signed, ".")
	w.invalid(as(must(w.signer(v.Signer).Sign(jwsType("card"), must(consent.Encode(v.Claims))))), "the typ of another kind", stanzas.Invalid)
	altered := strings.Split(w.with(v, "iat", v.Now+1).Signed, ".")[1]
	w.invalid(as(parts[0]+"."+altered+"."+parts[2]), "an altered payload", stanzas.Invalid)
	w.invalid(as(withHeader(parts[0], "alg", "none")+"."+parts[1]+"."), "alg none", stanzas.Invalid)

	covered := withHeader(parts[0], "alg", "HS256") + "." + parts[1]
	mac := hmac.New(sha256.New, must(json.Marshal(public(v.Signer))))
	mac.Write([]byte(covered))
	w.invalid(as(covered+"."+b64.EncodeToString(mac.Sum(nil))), "alg HS256", stanzas.Invalid)
	w.invalid(as(signAs(v.Signer, withHeader(parts[0], "kid", "1")+"."+parts[1])), "an unknown header parameter", stanzas.Unsupported)
}

func (w *writer) checkpoints() {
	entry := audit.Link{UnixMilli: signingTime.UnixMilli(), Action: "read", Attributes: "edu.student", Digest: audit.Digest(nil)}.After(audit.Head{})
	checkpoint := audit.Cover(nil, entry)[0]
	checkpoint.Version, checkpoint.IssuedAt = 1, signingTime.Unix()
	v := w.sign(signedVector{Kind: checkpointKind, Signer: "university", As: string(trust.Authority), Audience: authority, Now: signingTime.Unix(), Claims: claimsOf(checkpoint)})
	w.valid(v, "")
	w.valid(w.with(w.with(v, "marks", nil), "closing", true), "the one that ends an export")
	w.invalid(w.with(v, "v", 2), "a later version", stanzas.Unsupported)
	w.invalid(w.with(v, "closing", true), "marks in a closing checkpoint", stanzas.Invalid)
	w.invalid(w.with(v, "iat", signingTime.AddDate(3, 0, 0).Unix()), "signed after its certificate expired", stanzas.Invalid)
	altered, elsewhere, unfit := v, v, v
	parts := strings.Split(v.Signed, ".")
	altered.Signed = parts[0] + "." + strings.Split(w.with(v, "sequence", 2).Signed, ".")[1] + "." + parts[2]
	elsewhere.Audience, unfit.Signer, unfit.Audience = "bank.example", "shop", shop
	w.invalid(altered, "an altered payload", stanzas.Invalid)
	w.invalid(elsewhere, "another authority's log", stanzas.Invalid)
	w.invalid(w.sign(unfit), "a certificate for another role", stanzas.Invalid)
}

func (w *writer) credentials() {
	c := credential.Credential{
		ID: seed.Tag(credentialKind), Issued: signingTime, Repository: authority, Backstop: 12 * time.Hour,
		Filters: []credential.Filter{{Event: "on-scene", LeastSeverity: "minor", Purpose: "treatment", Responder: "ambulance", Sections: []string{"health.allergies"}}},
		Sources: []credential.Source{{Address: dispatch, Opens: true}},
	}
	v := signedVector{Kind: credentialKind, Signer: "link", Audience: authority, Now: signingTime.Unix(), Claims: credentialClaims(c)}
	v.Signed = string(must(credential.Sign(c, w.signer("link").Key)))
	w.valid(v, "")
	edited := func(old, replacement string) signedVector {
		other := v
		other.Signed = strings.Replace(v.Signed, old, replacement, 1)
		return other
	}
	w.invalid(edited("health.allergies", "health.trauma"), "an altered section", stanzas.Invalid)
	w.invalid(edited("<saml:Assertion", "<!DOCTYPE a><saml:Assertion"), "a document type declaration", stanzas.Invalid)
	w.invalid(resigned(edited(`<sh:EventFilter `, `<sh:EventFilter Area="north" `)), "an unknown attribute of a filter", stanzas.Unsupported)
	w.invalid(resigned(edited(">"+authority, ">bank.example")), "an audience that is not the repository", stanzas.Invalid)
	v.Signer = "persona"
	w.invalid(v, "signed by another key than the link's", stanzas.Invalid)
}

func (w *writer) sealedVectors() (vectors []sealedVector) {
	add := func(v sealedVector) sealedVector {
		sealer := v.Under.Seal
		if v.To != "" {
			w.signer(v.To)
			sealer = public(v.To).Seal
		}
		v.Sealed = must(sealer(v.Type, []byte(v.Plaintext)))
		vectors = append(vectors, v)
		return v
	}
	to := func(typ, recipient, plaintext string) sealedVector {
		return add(sealedVector{Type: typ, To: recipient, Plaintext: plaintext})
	}
	under := func(typ string, secret seal.Secret, plaintext string) sealedVector {
		return add(sealedVector{Type: typ, Under: secret, Plaintext: plaintext})
	}
	text := func(v any) string { return string(must(consent.Encode(v))) }
	channel := must(consent.ChannelKey(key("party share"), public("authority share"), handle))

	call := to("ofelia-call", "broker encryption", w.signed("fetch-request"))
	query := under("ofelia-query", channel, text(consent.Query{Version: consent.Version, Nonce: nonce, Time: signingTime.Unix(), Names: []string{"edu.student"}}))
	under("ofelia-reply", seed.Derive("reply key of fetch-request"), text(object{"result": consent.Fetched{Sealed: opaque}}))
	under("ofelia-result", channel, text(consent.Result{Answer: w.signed("answer")}))
	rest, payload := seal.Detach(w.signed("answer"))
	under("ofelia-result", channel, text(consent.Result{Answer: rest})+"\n"+string(payload))
	offering := consent.Query{
		Version: consent.Version, Nonce: nonce, Time: signingTime.Unix(), Names: []string{"edu.student"},
		Room: stanzas.MaxPageSize / 2, Header: consent.HeaderID(seal.HeaderOf(rest)),
	}
	under("ofelia-query", channel, text(offering))
	under("ofelia-result", channel, text(consent.Result{Answer: offering.Abridge(rest)})+"\n"+string(payload))
	under("ofelia-result", channel, text(consent.Result{Notice: w.signed("notice")}))
	under("ofelia-result", channel, text(consent.Result{Nonce: nonce, Refusal: stanzas.Public(stanzas.Errorf(stanzas.NotGranted, "outside its hours"))}))
	under("ofelia-own-values", seed.Derive("own values"), text(consent.OwnValues{Values: map[string]stanzas.Value{"name": must(stanzas.NewValue("Inês", signingTime))}}))
	under(consent.SealedRequest, consent.RequestKey(linkSecret), w.signed("request"))
	under(consent.SealedRotation, consent.RotationKey(subject), w.signed("rotation"))
	under(consent.SealedEvent, cardLocator.Key(), w.signed("event"))
	to(consent.SealedCounter, "party share", w.signed("counter"))
	to(consent.SealedToken, "party share", w.signed("token"))
	to(consent.SealedAcknowledgement, "party share", w.signed("acknowledgement"))
	to(consent.SealedLocator, "responder", textOf(cardLocator.Secret))
	to("ofelia-visit", "authority encryption", text(consent.Visit{ID: consent.VisitID(linkSecret, authority), Code: "204816", Handle: handle}))

	for _, v := range []sealedVector{call, query} {
		parts := strings.Split(v.Sealed, ".")
		invalid := func(fault string, code stanzas.Code, change func(*sealedVector)) {
			broken := v
			broken.Fault, broken.Error, broken.Plaintext = fault, code, ""
			change(&broken)
			vectors = append(vectors, broken)
		}
		part := func(i int, text string) func(*sealedVector) {
			return func(v *sealedVector) { v.Sealed = strings.Join(slices.Replace(slices.Clone(parts), i, i+1, text), ".") }
		}
		invalid("the typ of another step", stanzas.Invalid, func(v *sealedVector) { v.Type = "ofelia-result" })
		invalid("altered ciphertext", stanzas.Invalid, part(3, changed(parts[3], 0)))
		invalid("enc A128GCM", stanzas.Invalid, part(0, withHeader(parts[0], "enc", "A128GCM")))
		invalid("compression", stanzas.Unsupported, part(0, withHeader(parts[0], "zip", "DEF")))
		invalid("another key", stanzas.Invalid, func(v *sealedVector) {
			if v.To != "" {
				v.To = "party share"
			} else {
				v.Under = seed
			}
		})
	}
	return vectors
}
