package demo

import (
	"context"
	"errors"
	"net/http"
	"slices"
	"sync/atomic"
	"time"

	"github.com/ofelia-federation/ofelia/internal/web"
	walletsim "github.com/ofelia-federation/ofelia/wallet-sim"
)

// mother is the subject that the second phone enrols as, at the hospital.
const mother = "mother"

var familyTemplates = parseStory("templates/family.html")

// familyScenes have their text in templates/family.html, under their IDs.
var familyScenes = []sceneView{
	{ID: "prepare", Title: "Enrol"},
	{ID: "ask", Title: "Ask"},
	{ID: "answer", Title: "Answer"},
	{ID: "portal", Title: "Portal"},
	{ID: "narrow", Title: "Narrow"},
	{ID: "revoke", Title: "Revoke"},
	{ID: "log", Title: "Log"},
}

// daughterRole is the role as a new wallet has it.
var daughterRole = []string{"health.consultations", "health.demographics", "health.family_history", "health.results"}

// A familyStory follows a daughter to her mother's record. Its scene follows from
// the mother's wallet and the hospital's audit log.
type familyStory struct {
	*Demo
	// played holds the ID of a request whose story is over.
	played atomic.Value
}

func (s *familyStory) page() http.Handler {
	page := &web.Page{Templates: familyTemplates, Static: files, View: s.view, Log: s.log}
	page.Actions = map[string]web.Action{
		"prepare": choresAction(page, s.enrolling(&s.phone, ""), s.enrolling(&s.mothersPhone, mother, hospitalMember)),
		"restart": choresAction(page, chore{&s.mothersPhone, s.restart}),
	}
	return page.Handler()
}

// restart undoes the narrowing.
func (s *familyStory) restart(ctx context.Context, wallet *walletsim.Wallet) (string, error) {
	request, err := s.latestRequest(ctx)
	if err != nil || request.ID == "" {
		return "", err
	}
	s.played.Store(request.ID)
	return "", wallet.SetRole(ctx, "daughter", daughterRole...)
}

// latestRequest returns the last that a person made of the mother, or a zero one.
func (s *familyStory) latestRequest(ctx context.Context) (walletsim.Request, error) {
	requests, err := s.mothersPhone.stored().Requests(ctx)
	for _, r := range slices.Backward(requests) {
		if r.Relative != nil {
			return r, nil
		}
	}
	if errors.Is(err, walletsim.ErrEmpty) {
		err = nil
	}
	return walletsim.Request{}, err
}

func (s *familyStory) view(r *http.Request) (any, error) {
	scene, err := s.scene(r.Context())
	if err != nil {
		return nil, err
	}
	view := s.frame("family")
	view.Site = &site{"portal", "hospital"}
	view.reach(familyScenes, scene)
	return view, nil
}

func (s *familyStory) scene(ctx context.Context) (string, error) {
	if !s.hasEnrolled(ctx, &s.phone) || !s.hasEnrolled(ctx, &s.mothersPhone, hospitalMember) {
		return "prepare", nil
	}
	request, err := s.latestRequest(ctx)
	switch {
	case err != nil || s.played.Load() == request.ID:
		return "ask", err
	case request.Status == walletsim.StatusPending || request.Status == walletsim.StatusGranting:
		return "answer", nil
	case request.Status == walletsim.StatusRevoked:
		return "log", nil
	case request.Status != walletsim.StatusGranted && request.Status != walletsim.StatusRevoking:
		return "ask", nil
	}
	if read, err := s.readSince(ctx, request.Decided); !read {
		return "portal", err
	}
	if len(request.Relative.Attributes) >= len(daughterRole) {
		return "narrow", nil
	}
	return "revoke", nil
}

// readSince reports whether the hospital has let anyone open the mother's record.
// Signing in reads one attribute, for her name.
func (s *familyStory) readSince(ctx context.Context, since time.Time) (bool, error) {
	for e, err := range s.authorities[hospitalMember.name].Audit(ctx) {
		if err != nil || e.Subject == mother && e.Action == "read" && len(e.Attributes) > 1 && !e.Time.Before(since) {
			return err == nil, err
		}
	}
	return false, nil
}
