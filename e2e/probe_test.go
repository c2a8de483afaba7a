package e2e

import (
	"context"
	"io"
	"os"
	"path/filepath"
	"time"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/federation"
	"github.com/ofelia-federation/ofelia/internal/link"
	"github.com/ofelia-federation/ofelia/internal/node"
	"github.com/ofelia-federation/ofelia/internal/peer"
	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/internal/testfed"
	"github.com/ofelia-federation/ofelia/internal/trust"
	"github.com/ofelia-federation/ofelia/stanzas"
)

var probeMember = testfed.Member{Name: "probe", Member: trust.Member{Name: "Plover Surveys", Roles: []trust.Role{trust.RelyingParty}, ServiceType: "shop"}}

// A probe speaks the protocol by hand. To the university it is the student's
// wallet, a relying party and their broker at once, so it can send what the
// real ones never would.
type probe struct {
	*world
	node    *node.Node
	linkKey seal.PrivateKey
}

// newProbe takes the place of any wallet that the student has at the university.
func (w *world) newProbe() *probe {
	w.t.Helper()
	p := &probe{world: w, node: w.impostor("probe", nil), linkKey: seal.NewKey()}
	invitation := must(link.Parse(must(w.University.Invite(w.ctx, "student"))(w.t)))(w.t)
	check(w.t, p.call("university", p.linkKey, &consent.Enrol{Secret: invitation.Secret, Commitment: seal.NewID()}, nil))
	return p
}

// impostor runs a node with a member's address, keys and database, and the
// handlers that setUp gives it. The real member stops.
func (w *world) impostor(name string, setUp func(*node.Node)) *node.Node {
	w.t.Helper()
	if genuine := map[string]io.Closer{"broker": w.Broker, "bank": w.Bank, "othershop": w.OtherShop}[name]; genuine != nil {
		check(w.t, genuine.Close())
	}
	n := w.openNode(name)
	w.t.Cleanup(func() { _ = n.Close() })
	if name == "broker" {
		n.Server.HandleItems(stanzas.StateTrust, func(ctx context.Context, _ string, item stanzas.Item) (stanzas.Item, error) {
			list, err := w.revocationList(ctx, item.Ref)
			return peer.TrustItem(w.CA.Root, list), err
		})
	}
	if setUp != nil {
		setUp(n)
	}
	check(w.t, n.Connect(w.ctx))
	return n
}

// openNode loads a member's keys and database, without going online.
func (w *world) openNode(name string) *node.Node {
	w.t.Helper()
	role := must(trust.MemberOf(w.certificate(name)))(w.t).Roles[0]
	dir := map[trust.Role]string{trust.Broker: "broker", trust.Authority: "aa", trust.RelyingParty: "rp"}[role]
	opts := node.Options{Role: role, Migrations: os.DirFS(filepath.Join("..", dir)), Lists: w.revocationList}
	return must(node.Open(w.ctx, w.Files[name].Node, opts))(w.t)
}

func (w *world) revocationList(context.Context, string) ([]byte, error) {
	list, err := trust.ReadRevocationList(filepath.Join(w.Dir, federation.RevocationListFile))
	if err != nil {
		return nil, err
	}
	return list.Raw, nil
}

func (p *probe) call(authority string, key seal.PrivateKey, call consent.Call, result any) error {
	return p.node.Client.Call(p.ctx, peer.Service{Address: p.Address(authority), Role: trust.Authority}, key.Signer(), call, result)
}

// A handGrant is a grant of the probe's, with the keys of both its ends.
type handGrant struct {
	*probe
	call    *consent.Grant
	share   seal.PrivateKey
	channel seal.Secret
	ack     string
}

// newGrant returns a grant for an hour, not yet sent.
func (p *probe) newGrant(names ...string) *handGrant {
	p.t.Helper()
	now, salt, share := p.Clock.Now(), seal.NewID(), seal.NewKey()
	handle := consent.Handle(salt, p.Address("probe"), p.Address("university"))
	call := &consent.Grant{
		Handle: handle, Salt: salt, Broker: p.Address("probe"), Conditions: stanzas.Conditions{Until: now.Add(time.Hour)},
		Share: must(consent.Sign(p.node.Signer, &consent.Share{
			Claims: consent.NewClaims(consent.Anyone, now).Until(now.Add(time.Hour)), Key: share.Public(),
		}))(p.t),
		Binding: must(consent.Sign(seal.NewKey().Signer(), &consent.Binding{
			Claims: consent.NewClaims(p.Address("university"), now), Handle: handle, Share: share.Public(), Commitment: seal.NewID(),
		}))(p.t),
	}
	for _, name := range names {
		call.Permissions = append(call.Permissions, stanzas.Permission{Name: name, Terms: stanzas.Terms{}.OrDefault()})
	}
	return &handGrant{probe: p, call: call, share: share}
}

func (g *handGrant) submit() error {
	var granted consent.Granted
	if err := g.probe.call("university", g.linkKey, g.call, &granted); err != nil {
		return err
	}
	var ack consent.Acknowledgement
	must(consent.Verify(granted.Acknowledgement, &ack, g.Address("probe"), g.Clock.Now()))(g.t)
	g.ack, g.channel = granted.Acknowledgement, must(consent.ChannelKey(g.share, ack.AuthorityShare, ack.Handle))(g.t)
	return nil
}

func (g *handGrant) revoke() {
	g.t.Helper()
	check(g.t, g.probe.call("university", g.linkKey, &consent.Revoke{Salt: g.call.Salt}, nil))
}

func (g *handGrant) query(names ...string) consent.Query {
	return consent.Query{Nonce: seal.NewID(), Time: g.Clock.Now().Unix(), Names: names}
}

func (g *handGrant) seal(key seal.Secret, q consent.Query) string {
	return must(consent.SealQuery(key, q))(g.t)
}

// read returns the signed answer, or the refusal or final notice as an error.
func (g *handGrant) read(q consent.Query) (string, error) { return g.send(g.seal(g.channel, q)) }

func (g *handGrant) send(sealed string) (string, error) {
	g.t.Helper()
	item, err := peer.One(g.ctx, g.node, g.Address("university"), stanzas.StateData, stanzas.Item{Ref: consent.RelayRef(g.call.Salt), Body: sealed})
	if err != nil {
		return "", err
	}
	result := must(consent.OpenResult(g.channel, item.Body))(g.t)
	switch {
	case result.Refusal != nil:
		return "", result.Refusal
	case result.Notice != "":
		var notice consent.Notice
		must(consent.Verify(result.Notice, &notice, g.Address("probe"), g.Clock.Now()))(g.t)
		return "", notice.Reason
	}
	return result.Answer, nil
}
