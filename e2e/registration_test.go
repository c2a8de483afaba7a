package e2e

import (
	"bytes"
	"cmp"
	"crypto/elliptic"
	"crypto/tls"
	"encoding/base64"
	"encoding/json"
	"io"
	"log"
	"maps"
	"math/big"
	"net"
	"net/http"
	"net/http/httptest"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/ofelia-federation/ofelia/broker"
	"github.com/ofelia-federation/ofelia/config"
	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/peer"
	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/internal/signin/idtoken"
	"github.com/ofelia-federation/ofelia/internal/signin/provider"
	"github.com/ofelia-federation/ofelia/internal/testenv"
	"github.com/ofelia-federation/ofelia/internal/testfed"
	"github.com/ofelia-federation/ofelia/internal/trust"
	"github.com/ofelia-federation/ofelia/rp"
	"github.com/ofelia-federation/ofelia/stanzas"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

// shopClient is the shop's client ID. The other shop's is its address.
const shopClient = "foxglove-web"

type idClaims = map[string]any

// A registering is a world whose broker takes registrations, and the student's wallet there.
type registering struct {
	*world
	issuer *provider.Provider
	ines   account
	known  walletsim.Claims
	minted []string
}

func newRegistering(t *testing.T, opts testfed.Options) *registering {
	r := &registering{world: startWorld(t, opts)}
	server := httptest.NewUnstartedServer(nil)
	issuer := "http://" + server.Listener.Addr().String()
	r.issuer = must(provider.New(provider.Config{Issuer: issuer, Now: r.Clock.Now}))(t)
	server.Config.Handler = r.issuer
	server.Start()
	t.Cleanup(server.Close)
	r.BrokerConfig.SignIn = &config.SignIn{Issuer: issuer, ClientID: "broker"}
	r.BrokerConfig.Registration = &broker.Registration{Listen: "127.0.0.1:0", Clients: map[string]string{shopClient: r.Address("shop")}}
	r.restartBroker()
	r.ines = r.account("student", r.University)
	r.known = must(r.ines.Claims(r.ctx))(t)
	return r
}

// claims are those of the student's sign-in at the shop, with changes. A nil removes one.
func (r *registering) claims(changes idClaims) idClaims {
	claims := r.issuer.Claims(provider.Person{Subject: "student"}, shopClient)
	maps.Copy(claims, idClaims{"nonce": seal.NewID(), idtoken.BrokerClaim: r.known.Broker, idtoken.KeyClaim: r.known.Key})
	maps.Copy(claims, changes)
	maps.DeleteFunc(claims, func(_ string, value any) bool { return value == nil })
	return claims
}

func (r *registering) mint(changes idClaims) string {
	r.t.Helper()
	r.minted = append(r.minted, must(r.issuer.Mint(r.claims(changes)))(r.t))
	return r.minted[len(r.minted)-1]
}

func (r *registering) ask(party *testfed.Party, idToken string) (*rp.Request, error) {
	return party.Ask(r.ctx, rp.Ask{Attributes: []string{field}, IDToken: idToken})
}

// held counts the requests in a wallet, once it has collected its mail.
func (r *registering) held(wallet *testfed.Wallet) int {
	r.t.Helper()
	check(r.t, wallet.Sync(r.ctx))
	return len(must(wallet.Requests(r.ctx))(r.t))
}

func (r *registering) arrives(wallet *testfed.Wallet, idToken string) {
	r.t.Helper()
	_, shown := r.put(wallet, rp.Ask{Attributes: []string{field}, IDToken: idToken})
	equal(r.t, "status in the wallet", shown.Status, walletsim.StatusPending)
}

// listener is where the broker last said that it listens.
func (r *registering) listener() string {
	said := regexp.MustCompile(`"listen":"(.+?)"`).FindAllSubmatch(bytes.Join(r.notes(logged, "broker"), nil), -1)
	return string(said[len(said)-1][1])
}

// as returns the TLS settings of a member, or with no name of a client with no certificate.
func (r *registering) as(name string) *tls.Config {
	settings := &tls.Config{InsecureSkipVerify: true}
	if name != "" {
		settings.Certificates = []tls.Certificate{peer.TLSCertificate(r.signerOf(name))}
	}
	return settings
}

func (r *registering) clientOf(settings *tls.Config) *http.Client {
	client := &http.Client{Transport: &http.Transport{TLSClientConfig: settings}}
	r.t.Cleanup(client.CloseIdleConnections)
	return client
}

// post sends a body without the library, and returns the broker's refusal.
func (r *registering) post(client *http.Client, body []byte) error {
	response, err := client.Post("https://"+r.listener()+consent.RegistrationPath, "application/json", bytes.NewReader(body))
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if response.StatusCode == http.StatusNoContent {
		return nil
	}
	refusal := new(stanzas.Error)
	return cmp.Or(json.NewDecoder(response.Body).Decode(refusal), error(refusal))
}

// body is a registration whose request looks sealed.
func (r *registering) body(idToken string) []byte {
	return must(json.Marshal(consent.Registration{IDToken: idToken, Slot: seal.NewID(), Request: "a..b.c.d", Until: r.Clock.Now().Add(time.Hour).Unix()}))(r.t)
}

// standIn has the broker's greeting name a server of the test's, until the test ends.
func (r *registering) standIn(settings *tls.Config, handler http.HandlerFunc) {
	server := httptest.NewUnstartedServer(handler)
	server.TLS, server.Config.ErrorLog = settings, log.New(io.Discard, "", 0)
	server.StartTLS()
	r.BrokerConfig.Registration.URL = server.URL
	r.restartBroker()
	r.t.Cleanup(func() {
		server.Close()
		r.BrokerConfig.Registration.URL = ""
		r.restartBroker()
	})
}

// race registers one ID token several times at once, and checks that one gets through.
func (r *registering) race() {
	r.t.Helper()
	idToken, before, results := r.mint(nil), r.held(r.ines.Wallet), make(chan error)
	const rivals = 4
	for range rivals {
		go func() { results <- errOf(r.ask(r.Shop, idToken)) }()
	}
	taken := 0
	for range rivals {
		if err := await(r.world, "a registration", results); err == nil {
			taken++
		} else {
			refused(r.t, "a rival", err, stanzas.Invalid, "used already")
		}
	}
	equal(r.t, "registrations taken", taken, 1)
	equal(r.t, "requests in the wallet", r.held(r.ines.Wallet), before+1)
}

// twin returns an ES256 token with its other valid signature.
func twin(t *testing.T, idToken string) string {
	dot := strings.LastIndex(idToken, ".") + 1
	signature := must(base64.RawURLEncoding.DecodeString(idToken[dot:]))(t)
	equal(t, "bytes in the signature", len(signature), 64)
	s := new(big.Int).SetBytes(signature[32:])
	s.Sub(elliptic.P256().Params().N, s).FillBytes(signature[32:])
	return idToken[:dot] + base64.RawURLEncoding.EncodeToString(signature)
}

func TestRegistration(t *testing.T) {
	t.Parallel()
	rival := testfed.Member{Name: "otherbroker", Member: trust.Member{Name: "Other Broker", Roles: []trust.Role{trust.Broker}}}
	r := newRegistering(t, testfed.Options{Extra: []testfed.Member{rival}})
	wallet := r.ines.Wallet
	story := func(name string, play func(*testing.T)) {
		t.Run(name, func(sub *testing.T) {
			r.t = sub
			sub.Cleanup(func() { r.t = t })
			play(sub)
		})
	}
	// stored is what the broker keeps of the last request, with each part decoded.
	stored := func() (text string) {
		for part := range strings.SplitSeq(r.rows(r.database("broker"), `SELECT sealed FROM requests ORDER BY rowid DESC LIMIT 1`)[0][0], ".") {
			text += string(must(base64.RawURLEncoding.DecodeString(part))(r.t))
		}
		return text
	}

	story("a sealed request needs no scan and no code, and the broker cannot read it", func(t *testing.T) {
		request, shown := r.put(wallet, rp.Ask{Attributes: []string{field}, IDToken: r.mint(nil)})
		equal(t, "link", request.Link, "")
		equal(t, "pairing", request.Pairing, false)
		equal(t, "status in the wallet", shown.Status, walletsim.StatusPending)
		equal(t, "the broker has the attribute's name", strings.Contains(stored(), field), false)
		equal(t, "it is in her history", strings.Contains(r.ines.page.Get().Body, "Foxglove Books"), true)
		token := r.accept(wallet, request)
		r.reads(token, field, "Cartography")
		equal(t, "her subject", token.Subject, r.grant(wallet, student).Subject)
	})

	story("with no wallet key it is only signed, and no token counts before the code", func(t *testing.T) {
		request, _ := r.put(wallet, rp.Ask{Attributes: []string{field}, IDToken: r.mint(idClaims{idtoken.KeyClaim: nil})})
		equal(t, "the broker has the attribute's name", strings.Contains(stored(), field), true)
		equal(t, "pairing", must(r.Shop.Request(r.ctx, request.ID))(t).Pairing, true)
		code := r.approve(wallet, request).PairingCode
		equal(t, "status", must(request.Status(r.ctx))(t), rp.StatusPairing)
		refused(t, "the token before the code", errOf(r.Shop.Token(r.ctx, request.ID)), rp.ErrPending)
		refused(t, "a wrong code", request.Confirm(r.ctx, "x"), stanzas.Invalid)
		check(t, request.Confirm(r.ctx, code))
		r.reads(must(request.Wait(r.ctx))(t), field, "Cartography")
	})

	story("the preferences never approve one unasked", func(t *testing.T) {
		r.prefer(wallet, rule("allow", field))
		defer r.prefer(wallet)
		_, scanned := r.put(wallet, rp.Ask{Attributes: []string{field}})
		equal(t, "a scanned one goes unasked", scanned.Automatic, true)
		r.arrives(wallet, r.mint(nil))
		r.arrives(wallet, r.mint(idClaims{idtoken.KeyClaim: nil}))
	})

	story("it goes to her newest wallet, or to the one that the provider names, and no other", func(t *testing.T) {
		first, second := r.account("other", r.University), r.account("other", r.University)
		address := must(first.Claims(r.ctx))(t).Account
		r.arrives(second.Wallet, r.mint(idClaims{"sub": "other", idtoken.KeyClaim: nil}))
		r.arrives(first.Wallet, r.mint(idClaims{"sub": "other", idtoken.KeyClaim: nil, idtoken.AccountClaim: address}))
		r.arrives(first.Wallet, r.mint(idClaims{"sub": "pairwise", idtoken.KeyClaim: nil, idtoken.AccountClaim: address}))
		equal(t, "requests in the first", r.held(first.Wallet), 2)
		equal(t, "requests in the second", r.held(second.Wallet), 1)
	})

	story("a frozen wallet's is dropped in silence", func(t *testing.T) {
		before := r.held(wallet)
		r.ines.freeze()
		must(r.ask(r.Shop, r.mint(nil)))(t)
		r.ines.unfreeze()
		equal(t, "requests in the wallet", r.held(wallet), before)
		equal(t, "it is in her history", strings.Contains(r.ines.page.Get().Body, "Dropped while frozen"), true)
	})

	story("an ID token is used once", func(t *testing.T) {
		r.race()
		idToken := r.mint(nil)
		r.arrives(wallet, idToken)
		refused(t, "again", errOf(r.ask(r.Shop, idToken)), stanzas.Invalid, "used already")
		refused(t, "with its other signature", errOf(r.ask(r.Shop, twin(t, idToken))), stanzas.Invalid, "used already")
		r.restartBroker()
		refused(t, "after a restart", errOf(r.ask(r.Shop, idToken)), stanzas.Invalid, "used already")
	})

	story("a lost reply loses nothing", func(t *testing.T) {
		var posts atomic.Int32
		shop, before := r.clientOf(r.as("shop")), r.held(wallet)
		r.standIn(r.as("broker"), func(w http.ResponseWriter, request *http.Request) {
			body, _ := io.ReadAll(request.Body)
			if err := r.post(shop, body); err != nil {
				t.Error(err)
			}
			if posts.Add(1) == 1 {
				panic(http.ErrAbortHandler)
			}
			w.WriteHeader(http.StatusNoContent)
		})
		r.arrives(wallet, r.mint(nil))
		equal(t, "posts", posts.Load(), 2)
		equal(t, "requests in the wallet", r.held(wallet), before+1)
	})

	story("its reader cannot seal it again for another wallet", func(t *testing.T) {
		shop, before, his, hers := r.clientOf(r.as("shop")), r.held(wallet), seal.NewKey(), r.mint(nil)
		r.standIn(r.as("broker"), func(w http.ResponseWriter, request *http.Request) {
			var registration consent.Registration
			check(t, json.NewDecoder(request.Body).Decode(&registration))
			signed := must(his.Open(consent.SealedRequest, registration.Request))(t)
			registration.IDToken, registration.Request = hers, must(must(idtoken.Peek(hers))(t).Key.Seal(consent.SealedRequest, signed))(t)
			check(t, r.post(shop, must(json.Marshal(registration))(t)))
			w.WriteHeader(http.StatusNoContent)
		})
		must(r.ask(r.Shop, r.mint(idClaims{idtoken.KeyClaim: his.Public()})))(t)
		equal(t, "requests in her wallet", r.held(wallet), before)
	})

	story("a further persona takes none", func(t *testing.T) {
		before := r.held(wallet)
		r.addPersona(wallet, "reader", field)
		further := must(wallet.Personas(r.ctx))(t)[1].Account
		must(r.ask(r.Shop, r.mint(idClaims{idtoken.AccountClaim: further})))(t)
		equal(t, "requests in the wallet", r.held(wallet), before)
		r.arrives(wallet, r.mint(nil))
	})

	story("one that needs the code is kept only a day after it expires", func(t *testing.T) {
		request := must(r.ask(r.Shop, r.mint(idClaims{idtoken.KeyClaim: nil})))(t)
		kept := r.rows(r.database("shop"), `SELECT expires FROM requests WHERE id = '`+request.ID+`'`)[0][0]
		equal(t, "kept until", kept, strconv.FormatInt(request.Expires.Add(24*time.Hour).Unix(), 10))
	})

	story("an ID token is good only for its own party", func(t *testing.T) {
		other := r.Address("othershop")
		for name, changes := range map[string]idClaims{
			"one audience":            {"azp": nil},
			"two, and the shop's azp": {"aud": []string{other, shopClient}, "azp": shopClient},
		} {
			idToken := r.mint(changes)
			refused(t, name, errOf(r.ask(r.OtherShop, idToken)), stanzas.Invalid, "another party")
			r.arrives(wallet, idToken)
		}
		must(r.ask(r.OtherShop, r.mint(idClaims{"aud": other, "azp": nil})))(t)
	})

	story("a bad ID token is refused, and nothing reaches the wallet", func(t *testing.T) {
		before, now := r.held(wallet), r.Clock.Now()
		forger := must(provider.New(provider.Config{Issuer: r.BrokerConfig.SignIn.Issuer}))(t)
		for name, c := range map[string]struct{ idToken, words string }{
			"the broker's own":     {r.mint(idClaims{"aud": "broker", "azp": nil}), "another party"},
			"two audiences":        {r.mint(idClaims{"aud": []string{shopClient, "broker"}, "azp": nil}), "another party"},
			"another's azp":        {r.mint(idClaims{"azp": "broker"}), "another party"},
			"an azp alone":         {r.mint(idClaims{"aud": "broker", "azp": shopClient}), "another party"},
			"expired":              {r.mint(idClaims{"exp": now.Add(-time.Second).Unix()}), "expired"},
			"old":                  {r.mint(idClaims{"iat": now.Add(-11 * time.Minute).Unix()}), "10 minutes"},
			"another issuer's":     {r.mint(idClaims{"iss": "https://id.example.org"}), "issuer"},
			"under another key":    {must(forger.Mint(r.claims(nil)))(t), "signature"},
			"an unknown person's":  {r.mint(idClaims{"sub": "stranger"}), "no wallet"},
			"with no broker claim": {r.mint(idClaims{idtoken.BrokerClaim: nil}), "no ofelia_broker"},
			"no token at all":      {"nonsense", "ID token"},
		} {
			_, err := r.ask(r.Shop, c.idToken)
			refused(t, name, err, stanzas.Invalid, c.words)
			equal(t, name+" is quoted", err != nil && strings.Contains(err.Error(), c.idToken), false)
		}
		elsewhere := r.mint(idClaims{idtoken.BrokerClaim: r.Address("otherbroker")})
		refused(t, "another broker's, at the shop", errOf(r.ask(r.Shop, elsewhere)), stanzas.Unsupported, "ofelia_broker")
		refused(t, "another broker's, at the broker", r.post(r.clientOf(r.as("shop")), r.body(elsewhere)), stanzas.Invalid, "ofelia_broker")
		refused(t, "with a subject", errOf(r.Shop.Ask(r.ctx, rp.Ask{Attributes: []string{field}, IDToken: r.mint(nil), Subject: "s"})), stanzas.Invalid, "only one")
		equal(t, "requests in the wallet", r.held(wallet), before)
	})

	story("a bad registration is refused", func(t *testing.T) {
		shop, keyless := r.clientOf(r.as("shop")), r.mint(idClaims{idtoken.KeyClaim: nil})
		inClear := func(idToken string, pairing bool) []byte {
			claims := consent.NewClaims(seal.NewID(), r.Clock.Now()).Until(r.Clock.Now().Add(time.Minute))
			request := &consent.Request{Claims: claims, Lifetime: 60, Attributes: []consent.Wanted{{Name: field, Terms: thisPurchase}}, Registered: true, Pairing: pairing}
			signed := must(consent.Sign(r.signerOf("shop"), request))(t)
			return must(json.Marshal(consent.Registration{IDToken: idToken, Slot: claims.Audience, Request: signed, Until: claims.Expires}))(t)
		}
		refused(t, "in the clear, with no pairing", r.post(shop, inClear(keyless, false)), stanzas.Invalid, "pairing")
		refused(t, "in the clear, despite a key", r.post(shop, inClear(r.mint(nil), true)), stanzas.Invalid, "must be sealed")
		refused(t, "sealed, with no key", r.post(shop, r.body(keyless)), stanzas.Invalid, "only signed")
		refused(t, "not JSON", r.post(shop, []byte("{")), stanzas.Invalid, "malformed")
		refused(t, "too large", r.post(shop, make([]byte, consent.MaxRegistrationSize+1)), stanzas.TooLarge)
		check(t, r.post(shop, inClear(keyless, true)))
	})

	for name, settings := range map[string]*tls.Config{"a stranger": nil, "an authority": r.as("university"), "another broker": r.as("otherbroker")} {
		story(name+" at the broker's URL gets no ID token", func(t *testing.T) {
			r.standIn(settings, func(http.ResponseWriter, *http.Request) { t.Error("the registration was sent") })
			refused(t, "asking", errOf(r.ask(r.Shop, r.mint(nil))), stanzas.Invalid, "is not the broker")
		})
	}

	story("a restored wallet is reached under a new key", func(t *testing.T) {
		restored, recovery, err := r.tryRestore(wallet, r.backUp(wallet))
		check(t, err)
		wallet = restored
		equal(t, "she is told", strings.Contains(strings.Join(recovery.Notes, " "), "new wallet key"), true)
		before := r.held(wallet)
		must(r.ask(r.Shop, r.mint(nil)))(t)
		equal(t, "requests after one to the old key", r.held(wallet), before)
		r.known.Key = must(wallet.Claims(r.ctx))(t).Key
		r.arrives(wallet, r.mint(idClaims{idtoken.AccountClaim: r.known.Account}))
		r.arrives(wallet, r.mint(idClaims{"sub": "pairwise", idtoken.AccountClaim: must(wallet.Claims(r.ctx))(r.t).Account}))
	})

	story("only a relying party in good standing gets in, over TLS 1.3", func(t *testing.T) {
		body, old := r.body(r.mint(nil)), r.as("shop")
		old.MaxVersion = tls.VersionTLS12
		for name, settings := range map[string]*tls.Config{"no certificate": r.as(""), "TLS 1.2": old} {
			err := r.post(r.clientOf(settings), body)
			equal(t, name+" is cut off", err != nil && stanzas.Public(err).Detail == "", true)
		}
		refused(t, "an authority", r.post(r.clientOf(r.as("university")), body), stanzas.Invalid, "role relying-party")
		connected := r.clientOf(r.as("shop"))
		check(t, r.post(connected, body))
		r.revokeCertificate(r.certificate("shop"))
		refused(t, "revoked while connected", r.post(connected, r.body(r.mint(nil))), stanzas.Invalid, "revoked the certificate")
		refused(t, "revoked", errOf(r.ask(r.Shop, r.mint(nil))), stanzas.Invalid, "revoked the certificate")
	})

	story("no ID token is logged or stored", func(t *testing.T) {
		kept := bytes.Join(slices.Concat(r.notes(sent|logged), r.databaseFiles("broker"), r.databaseFiles("shop"), r.cells("broker"), r.cells("shop")), nil)
		for _, idToken := range r.minted {
			equal(t, "kept", bytes.Contains(kept, []byte(strings.Split(idToken, ".")[1])), false)
		}
	})

	story("an outage and a broker without it are told apart from a refusal", func(t *testing.T) {
		gone := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusBadGateway) }))
		defer gone.Close()
		r.BrokerConfig.SignIn.Issuer = gone.URL
		r.restartBroker()
		idToken := r.mint(idClaims{"iss": gone.URL, "aud": r.Address("othershop"), "azp": nil})
		refused(t, "with the provider down", errOf(r.ask(r.OtherShop, idToken)), rp.ErrUnavailable, "sign-in provider")

		r.BrokerConfig.Registration = nil
		r.restartBroker()
		refused(t, "without [registration]", errOf(r.ask(r.OtherShop, idToken)), stanzas.Unsupported, "[registration]")
		check(t, must(net.Listen("tcp", r.listener()))(t).Close())
	})
}

func TestAnIDTokenIsUsedOnceInMariaDB(t *testing.T) {
	t.Parallel()
	newRegistering(t, testfed.Options{DSN: testenv.MariaDB(t)}).race()
}
