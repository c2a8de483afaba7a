package consent_test

import (
	"strings"
	"time"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/episode"
	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/stanzas"
)

const broker, authority, shop, dispatch = "broker.example", "university.example", "shop.example", "dispatch.example"

// opaque stands for something sealed, which the receiver keeps without opening.
const opaque = "aGVhZA..aXY.Ym9keQ.dGFn"

// The values that the vectors share, so that together they tell one story.
var (
	signingTime = time.Date(2030, time.March, 4, 10, 0, 0, 0, time.UTC)
	seed        = seal.Secret{}.Derive("test vectors")
	linkSecret  = seed.Derive("link")
	salt, nonce = seed.Tag("salt"), seed.Tag("nonce")
	mailbox     = seed.Tag("mailbox")
	slot        = consent.Slot(linkSecret)
	handle      = consent.Handle(salt, shop, authority)
	commitment  = consent.Commitment(public("pairwise"), public("recovery").ID())
	subject     = consent.Subject(public("pairwise"), commitment)
	cardCode    = episode.CardCode(public("card"))
	cardLocator = must(episode.CardLocator(cardCode))
	tag         = cardLocator.Tag()
	episodeID   = nonce[:16] + seal.Hash("episode check", nonce[:16], tag)[:16]
)

func key(name string) seal.PrivateKey {
	if name == "tag" {
		return must(episode.CardLocator(episode.CardCode(seal.DeriveKey(seed, "card").Public()))).TagKey()
	}
	return seal.DeriveKey(seed, name)
}

func public(name string) seal.PublicKey { return key(name).Public() }

// A fault sets one claim, or with no value removes it.
type fault struct {
	name  string
	code  stanzas.Code
	claim string
	value any
}

type object = map[string]any

func without(claim string) fault { return fault{"no " + claim, stanzas.Invalid, claim, nil} }

func malformed(claim string) fault { return fault{"a malformed " + claim, stanzas.Invalid, claim, "x"} }

// examples give one message of every kind. signed returns an earlier one, as it was signed.
var examples = []func(add adder, signed func(kind string) string){enrolmentExamples, consentExamples, emergencyExamples}

// An adder takes a valid message, and the ways to break its kind's own rules.
// lasts is zero for a record, and for a call, which has the usual two minutes.
type adder func(signer, audience string, lasts time.Duration, m consent.Message, f ...fault)

var unknownClaim = fault{"an unknown claim", stanzas.Unsupported, "only_on_mondays", true}

func enrolmentExamples(add adder, signed func(string) string) {
	link, offers := public("link").ID(), []consent.Offer{{Name: "edu.student", Type: "boolean"}}
	badName := fault{"a malformed attribute name", stanzas.Invalid, "attributes", []consent.Offer{{Name: "Edu Student", Type: "boolean"}}}
	add("broker", consent.Anyone, time.Hour, &consent.Hello{Key: public("broker encryption")}, without("key"), without("exp"),
		fault{"a key that is not on the curve", stanzas.Invalid, "key", object{"crv": "P-256", "kty": "EC", "x": textOf(seed), "y": textOf(seed)}})
	add("wallet", link, 0, &consent.Introduction{})
	add("link", authority, 0, &consent.Enrol{Secret: linkSecret, Commitment: consent.Commitment(public("link"), public("recovery").ID())},
		without("commitment"), fault{"a card with no certificate", stanzas.Invalid, "card", object{"chain": []string{}, "signature": "AA=="}})
	add("class", link, 0, &consent.Holdings{Attributes: offers}, badName)
	add("link", authority, 0, &consent.ListHoldings{})
	add("persona", broker, 0, &consent.Announce{Revision: 1, Attributes: offers}, badName, fault{"a list as the contact", stanzas.Invalid, "contact", "111,222"})
	add("link", authority, 0, &consent.Unenrol{})
	add("link", authority, 0, &consent.ReadOwn{Nonce: nonce, Key: seed.Derive("own values"), Names: []string{"name"}, Page: 1},
		fault{"a name given twice", stanzas.Invalid, "names", []string{"name", "name"}})
	add("link", authority, 0, &consent.ReadLog{After: 7})
	add("link", authority, 0, &consent.Vouch{Broker: broker, Key: public("persona").ID()}, malformed("key"))
	add("class", broker, 10*time.Minute, &consent.Voucher{Key: public("persona").ID()})
	add("recovery", authority, 0, &consent.Rotation{First: public("link"), Key: public("new link"), Serial: signingTime.UnixMilli()}, without("first"), without("serial"))
	add("new link", authority, 0, &consent.Rotate{Rotation: signed("rotation"), Keep: []string{consent.RelayRef(salt)}})
	add("persona", broker, 0, &consent.ListDeposits{Skip: 1})
}

func consentExamples(add adder, signed func(string) string) {
	const month = 30 * 24 * time.Hour
	terms := stanzas.Terms{Purposes: []string{"current"}, Retention: "no-retention", Recipients: []string{"ours"}}
	permissions, conditions := []stanzas.Permission{{Name: "edu.student", Terms: terms}}, stanzas.Conditions{Until: signingTime.Add(month), Uses: 3}
	unknownQualifier := fault{"an unknown qualifier of an attribute", stanzas.Unsupported, "attributes", []object{{"name": "edu.student", "terms": terms, "blurred": true}}}
	unknownCondition := fault{"an unknown condition", stanzas.Unsupported, "conditions", object{"until": conditions.Until, "place": "Porto"}}
	requestID, share := seed.Tag("request"), public("party share")

	add("shop", consent.Anyone, month+time.Hour, &consent.Share{Key: share}, without("key"), without("exp"))
	add("shop", slot, time.Hour, &consent.Request{
		Brokers: []string{broker}, Attributes: []consent.Wanted{{Name: "edu.student", Terms: terms}}, Lifetime: int64(month.Seconds()), Share: signed("share"),
	}, without("exp"), without("lifetime"), unknownQualifier, fault{"a stale value that outlasts the grant", stanzas.Invalid, "stale_seconds", 2 * month.Seconds()})
	add("shop", broker, 0, &consent.PostRequest{Slot: slot, Sealed: opaque, Until: signingTime.Add(time.Hour).Unix()},
		fault{"a request that is not compact JOSE", stanzas.Invalid, "sealed", "{}"})
	add("persona", broker, 0, &consent.FetchRequest{Slot: slot}, malformed("slot"))
	add("negotiation", shop, time.Hour, &consent.Counter{Request: requestID, Round: 1, Offers: map[string]stanzas.Permission{"edu.student": permissions[0]}, Inbox: public("inbox")},
		fault{"a fourth round", stanzas.Invalid, "round", 4}, without("inbox"))
	add("shop", broker, 0, &consent.PostReply{Slot: slot, Respondent: seed.Tag("respondent"), Sealed: opaque}, without("sealed"))
	add("pairwise", authority, 0, &consent.Binding{Handle: handle, Share: share, Commitment: commitment}, without("commitment"))
	add("link", authority, 0, &consent.Grant{
		Handle: handle, Salt: salt, Broker: broker, Share: signed("share"), Binding: signed("binding"), Permissions: permissions, Conditions: conditions,
	}, unknownClaim, unknownCondition, unknownQualifier, fault{"no end", stanzas.Invalid, "conditions", object{"uses": 3}})
	add("class", shop, 0, &consent.Acknowledgement{
		Handle: handle, Subject: subject, Permissions: permissions, Conditions: conditions, PartyShare: share, AuthorityShare: public("authority share"),
	}, unknownCondition, without("sub"))
	add("persona", broker, 0, &consent.Route{Salt: salt, Party: shop, Authority: authority, Year: conditions.Until.Year()}, malformed("salt"))
	add("pairwise", shop, 0, &consent.Token{
		Request: requestID, Revision: 1, Complete: true, Acknowledgements: []string{signed("acknowledgement")},
		Commitment: commitment, Broker: broker, Mailbox: mailbox, Inbox: public("inbox"),
	}, without("revision"), without("inbox"))
	add("persona", broker, 0, &consent.Deliver{Kind: consent.LetterToken, Slot: slot, Sealed: opaque, Mailbox: mailbox},
		fault{"an unknown kind of letter", stanzas.Unsupported, "kind", "parcel"})
	add("shop", broker, 0, &consent.Collect{Done: []string{seed.Tag("letter")}}, fault{"a malformed letter ID", stanzas.Invalid, "done", []string{"x"}})
	add("shop", broker, 0, &consent.ListAnnounced{Mailbox: mailbox})

	data := must(stanzas.NewData(map[string]stanzas.Value{"edu.student": must(stanzas.NewValue(true, signingTime))}, nil))
	document := must(consent.NewDocument(stanzas.Tokens{AuthToken: handle, Secret: nonce, ExpireDate: &conditions.Until}, data))
	add("class", shop, 0, &consent.Answer{Subject: subject, Permissions: permissions, Document: document}, unknownQualifier)
	add("link", authority, 0, &consent.Revoke{Salt: salt}, without("salt"), without("reply_key"))
	add("university", public("link").ID(), 0, &consent.Receipt{Grant: consent.RelayRef(salt)})
	add("class", shop, 0, &consent.Notice{Handle: handle, Reason: stanzas.Revoked, Permissions: permissions},
		fault{"an unknown reason", stanzas.Unsupported, "reason", "paused"})
}

func emergencyExamples(add adder, signed func(string) string) {
	ref := consent.EpisodeRef(episodeID)
	add("card", public("link").ID(), 0, &consent.Card{})
	add("link", authority, 0, &consent.SetCredential{Revision: 2, Withdrawn: 2}, unknownClaim)
	add("shop", consent.Anyone, 24*time.Hour, &consent.ResponderKey{Key: public("responder")})
	add("dispatch", broker, 0, &consent.Join{})
	add("dispatch", broker, 0, &consent.FindResponders{Addresses: []string{shop}},
		fault{"nine responders", stanzas.TooLarge, "addresses", strings.Fields("a b c d e f g h i")})
	add("dispatch", tag, 0, &consent.Event{
		Episode: episodeID, Type: "accident", Purpose: "treatment", At: signingTime.UnixMilli(), Admit: []string{shop},
		Locator: cardLocator.Secret, Padding: strings.Repeat("-", 2*episode.MaxWordLength-len("treatment")),
	}, unknownClaim)
	signedEvent := signed("event")
	event := seal.Hash("event", signedEvent[:max(0, strings.LastIndexByte(signedEvent, '.'))])
	add("dispatch", broker, 0, &consent.PostEvent{Episode: ref, Tag: tag, Event: event, Sealed: opaque}, malformed("tag"))
	add("broker", authority, 0, &consent.SyncEpisode{Episode: ref, Tag: tag, Event: event}, malformed("episode"))
	add("tag", authority, 0, &consent.Holder{})
	add("university", broker, 0, &consent.FetchEvents{Episode: ref, Tag: tag, Serve: signed("holder")}, without("tag"))
	add("university", broker, 0, &consent.ListEpisodes{Since: signingTime.Unix()})
	add("class", dispatch, 0, &consent.EventReceipt{Event: event, Awake: true})
	add("shop", ref, time.Hour, &consent.Claim{Purpose: "treatment", Share: public("party share")}, without("share"), without("exp"))
	add("shop", broker, 0, &consent.PostClaim{Episode: ref, Claim: signed("claim")}, without("claim"))
	add("broker", authority, 0, &consent.ForwardClaim{Episode: ref, Tag: tag, Claim: signed("claim")}, without("tag"))
}
