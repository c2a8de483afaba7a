package bench

import (
	"context"
	"errors"
	"time"

	"github.com/ofelia-federation/ofelia/rp"
)

// patience is for one request or event.
const patience = time.Minute

// timeRequests asks a returning person, whose bot approves.
func (s *stage) timeRequests(ctx context.Context) (*Latency, error) {
	s.Progress("Timing %d requests", s.Requests)
	if err := s.start(ctx, wallet); err != nil {
		return nil, err
	}
	defer s.children[wallet].Kill()
	// The first waits for the wallet to come online.
	if err := s.askAndRead(ctx); err != nil {
		return nil, err
	}
	return s.timeEach(ctx, "request", []role{theBroker, hospital, wallet}, s.Requests, nil, s.askAndRead)
}

func (s *stage) askAndRead(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	request, err := s.party.Ask(ctx, rp.Ask{Subject: s.first.token.Subject, Attributes: []string{"name", "bank.cardholder"}})
	if err != nil {
		return err
	}
	token, err := request.Wait(ctx)
	if err != nil {
		return err
	}
	reading, err := s.party.Read(ctx, token)
	if err == nil && (len(reading.Answers) != 2 || !reading.Values["bank.cardholder"].Bool()) {
		err = errors.New("the read did not give both authorities' values")
	}
	return err
}
