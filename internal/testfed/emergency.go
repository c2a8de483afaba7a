package testfed

import (
	"context"
	"encoding/base64"
	"errors"
	"os"
	"path/filepath"

	"github.com/ofelia-federation/ofelia/config"
	"github.com/ofelia-federation/ofelia/events"
	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/internal/trust"
)

// Emergency is the part of a federation that [Options.Emergency] adds.
type Emergency struct {
	// Both hold part of the record of the subject "patient", and know her by PatientID.
	Hospital, Clinic *Authority
	// Dispatch has no Party. Medic and OtherMedic are ambulances, and Ward is a hospital's.
	Dispatch, Medic, OtherMedic, Ward *Responder
}

// PatientID is the patient's identifier.
const PatientID = "HN 482-1907"

const patientKeyFile = "patient.key"

// A Responder publishes events and, unless it is dispatch, claims records.
type Responder struct {
	*Party
	Address      string
	Events       *events.Client
	EventsConfig events.Config
}

var (
	healthClass = &trust.Class{Name: "healthcare", Vouches: []string{"health.*", "name", "given_name", "family_name", "birthdate", "gender"}}
	holderRoles = []trust.Role{trust.Authority, trust.EventFollower}
	crewRoles   = []trust.Role{trust.RelyingParty, trust.EventSource}

	emergencyMembers = []Member{
		{Name: "hospital", Member: trust.Member{Name: "Saltmarsh Infirmary", Roles: holderRoles}, Class: healthClass},
		{Name: "clinic", Member: trust.Member{Name: "Wrenfield Surgery", Roles: holderRoles}, Class: healthClass},
		{Name: "dispatch", Member: trust.Member{Name: "County Dispatch", Roles: []trust.Role{trust.EventSource}, ServiceType: "dispatch"}},
		{Name: "medic", Member: trust.Member{Name: "Ambulance 7", Roles: crewRoles, ServiceType: "ambulance"}},
		{Name: "othermedic", Member: trust.Member{Name: "Ambulance 12", Roles: crewRoles, ServiceType: "ambulance"}},
		{Name: "ward", Member: trust.Member{Name: "Eastmere Trauma Ward", Roles: crewRoles, ServiceType: "hospital"}},
	}
)

// eventSettings returns the events section of the member with a name, or nil.
func (f *Federation) eventSettings(name string) *config.Events {
	if name == "broker" && f.opts.Emergency {
		return &config.Events{Service: f.XMPP.PubSub}
	}
	for _, m := range emergencyMembers {
		if m.Name == name {
			return &config.Events{PatientKey: patientKeyFile}
		}
	}
	return nil
}

func (f *Federation) startEmergency(ctx context.Context) error {
	key := seal.NewSecret()
	if err := os.WriteFile(filepath.Join(f.Dir, patientKeyFile), []byte(base64.StdEncoding.EncodeToString(key[:])), 0o600); err != nil {
		return err
	}
	f.Hospital = f.NewAuthority("hospital", Records{"patient": {
		"patient_id": PatientID, "health.allergies": []string{"penicillin"}, "health.trauma": []string{"fractured wrist"}, "health.medications": []string{"warfarin"},
	}})
	f.Clinic = f.NewAuthority("clinic", Records{"patient": {
		"patient_id": PatientID, "health.allergies": []string{"latex"}, "health.trauma": []string{}, "health.results": []string{"low ferritin"},
	}})
	err := errors.Join(f.StartAuthority(ctx, f.Hospital), f.StartAuthority(ctx, f.Clinic))
	for name, r := range map[string]**Responder{"dispatch": &f.Dispatch, "medic": &f.Medic, "othermedic": &f.OtherMedic, "ward": &f.Ward} {
		*r = f.NewResponder(name)
		if name == "dispatch" {
			(*r).Party = nil
		}
		err = errors.Join(err, f.StartResponder(ctx, *r))
	}
	return err
}

// NewResponder returns the responder with a name, configured but not started.
func (f *Federation) NewResponder(name string) *Responder {
	return &Responder{Party: f.NewParty(name), Address: f.Address(name), EventsConfig: events.Config{Node: f.Files[name].Node, Broker: f.Address("broker")}}
}

// StartResponder starts r's party, if it has one, and its events client beside it.
func (f *Federation) StartResponder(ctx context.Context, r *Responder) error {
	if r.Party != nil {
		if err := f.StartParty(ctx, r.Party); err != nil {
			return err
		}
		r.EventsConfig.Beside = r.Party.Party
	}
	return f.StartEvents(ctx, r)
}

// StartEvents starts r's events client alone. To restart it, close it first.
func (f *Federation) StartEvents(ctx context.Context, r *Responder) error {
	opened, err := events.Open(ctx, r.EventsConfig)
	if err != nil {
		return err
	}
	r.Events = opened
	f.onClose(opened.Close)
	return nil
}
