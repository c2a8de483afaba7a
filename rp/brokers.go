package rp

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/ofelia-federation/ofelia/internal/consent"
	"github.com/ofelia-federation/ofelia/internal/link"
	"github.com/ofelia-federation/ofelia/internal/peer"
	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/internal/store"
	"github.com/ofelia-federation/ofelia/internal/trust"
)

func (p *Party) callBroker(ctx context.Context, broker string, call consent.Call, result any) error {
	return p.node.Client.Call(ctx, peer.Service{Address: broker, Role: trust.Broker}, p.node.Signer, call, result)
}

// atEach runs ask for several brokers at once. It returns those for which it
// succeeded, and the errors of the rest.
func (p *Party) atEach(ctx context.Context, brokers []string, ask func(ctx context.Context, broker string) error) (succeeded []string, failure error) {
	for i, err := range p.node.Panel.Each(ctx, brokers, ask) {
		switch {
		case err == nil:
			succeeded = append(succeeded, brokers[i])
		case len(brokers) == 1:
			failure = err
		default:
			failure = errors.Join(failure, fmt.Errorf("%s: %w", brokers[i], err))
		}
	}
	return succeeded, failure
}

// post leaves a sealed request at each of its brokers, and succeeds if any took it.
func (p *Party) post(ctx context.Context, rec *record, mailbox, sealed string) (took []string, err error) {
	if err := p.saveAsked(ctx, rec); err != nil {
		return nil, err
	}
	took, err = p.atEach(ctx, rec.Brokers, func(ctx context.Context, broker string) error {
		return p.callBroker(ctx, broker, &consent.PostRequest{
			Slot: rec.Request.SlotAt(broker), Until: rec.Request.Expires, Pairing: rec.Request.Pairing, Mailbox: mailbox, Sealed: sealed,
		}, nil)
	})
	if len(took) == 0 {
		return nil, fmt.Errorf("leaving the request at the broker: %w", err)
	} else if err != nil {
		p.node.Log.Warn("a link leaves out a broker that did not take its request", "cause", err)
	}
	return took, nil
}

// askByLink leaves a request at every broker, since anyone may scan its link.
func (p *Party) askByLink(ctx context.Context, ask Ask) (*Request, error) {
	linkKey := seal.NewSecret()
	rec, err := p.newRecord(ask, p.node.Brokers, consent.Slot(linkKey), seal.PublicKey{})
	if err != nil {
		return nil, err
	}
	sealed, err := consent.RequestKey(linkKey).Seal(consent.SealedRequest, []byte(rec.Signed))
	if err != nil {
		return nil, err
	}
	rec.Link = p.link(linkKey, rec.Brokers)
	took, err := p.post(ctx, rec, "", sealed)
	if err != nil {
		return nil, err
	}
	if len(took) == len(rec.Brokers) {
		return p.request(rec), nil
	}
	rec.Brokers, rec.Link = took, p.link(linkKey, took)
	err = p.change(ctx, rec.ID, func(_ *store.Tx, saved *record) error {
		saved.Brokers, saved.Link = rec.Brokers, rec.Link
		return nil
	})
	if err != nil {
		return nil, err
	}
	return p.request(rec), nil
}

func (p *Party) link(key seal.Secret, brokers []string) string {
	return link.Link{
		Kind: link.Request, Address: brokers[0], OtherBrokers: brokers[1:], OwnSlots: len(p.node.Brokers) > 1,
		Secret: key, Root: p.node.Root, Party: p.node.Address,
	}.String()
}

// checkLinkFits fails now for what would otherwise fail at every scan.
func (p *Party) checkLinkFits() error {
	if _, err := link.Parse(p.link(seal.NewSecret(), p.node.Brokers)); err != nil {
		return errors.New("the brokers' addresses are too long to share one link; name fewer brokers")
	}
	return nil
}

// listensTo returns the brokers that may bring letters about the request: those
// where it waits, and then only the one that brought its token.
func (r *record) listensTo() []string {
	if r.Token != nil {
		return []string{r.Token.Broker}
	}
	return r.Brokers
}

// answeredAt returns the request that a broker's letter is about.
func (p *Party) answeredAt(ctx context.Context, broker, slot string) (*record, error) {
	var id string
	err := p.node.DB.Row(ctx, `SELECT request FROM @slots WHERE slot = ? UNION SELECT id FROM @requests WHERE slot = ?`, slot, slot).Scan(&id)
	if errors.Is(err, store.ErrNotFound) {
		return nil, errStray
	} else if err != nil {
		return nil, err
	}
	rec, err := p.load(ctx, p.node.DB, id, "")
	if errors.Is(err, ErrUnknown) || err == nil && (!slices.Contains(rec.listensTo(), broker) || rec.Request.SlotAt(broker) != slot) {
		return nil, errStray
	}
	return rec, err
}
