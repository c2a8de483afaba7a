package main

import (
	"cmp"
	"crypto"
	"fmt"
	"slices"

	"github.com/ofelia-federation/ofelia/internal/federation"
	"github.com/ofelia-federation/ofelia/internal/seal"
	"github.com/ofelia-federation/ofelia/internal/trust"
)

type caIssueCmd struct {
	Member      string   `arg:"" help:"One lower-case word, which names the member's files."`
	Role        []string `placeholder:"ROLE" help:"relying-party (the default), authority, broker, event-source or event-follower. Repeatable."`
	Name        string   `placeholder:"TEXT" help:"What wallets show for the member (default: the same word)."`
	Address     string   `placeholder:"ADDRESS" help:"Its XMPP address (default: the same word, at the federation's domain)."`
	ServiceType string   `placeholder:"WORD" help:"Its kind of organisation, such as shop or hospital."`
	assuranceFlag
	Class    string       `placeholder:"WORD" help:"All that relying parties learn of an authority, such as bank."`
	Vouches  []string     `placeholder:"ATTR" help:"What an authority may vouch for. A final * stands for any ending."`
	CSR      string       `name:"csr" placeholder:"FILE" help:"Certify the key in this PKCS #10 request, and make no keys."`
	ClassCSR string       `name:"class-csr" placeholder:"FILE" help:"The request for an authority's class key. Without --csr, it gives an existing authority a new class."`
	PKCS11   hardwareFlag `name:"pkcs11" placeholder:"URI" help:"Make the signing keys on this smart card or HSM. An encryption key is still a file."`

	FHIR             bool   `name:"fhir" help:"A health authority: it reads FHIR files from data/MEMBER/, and follows events."`
	IdentifierSystem string `placeholder:"URI" help:"The system of the patient identifier in those files."`
	PatientKey       bool   `help:"Share the key by which events find patients by identifier. Never for a broker."`
}

// assuranceFlag belongs to the commands that issue a member's first certificate.
type assuranceFlag struct {
	Assurance string `placeholder:"LEVEL" help:"How closely you have checked who the member is: low, substantial or high. Wallets show it, and warn of low or none."`
}

func (*caIssueCmd) Help() string {
	return `Writes the member's keys, certificates and configuration, and adds it to the XMPP
servers' snippets. Only the key is taken from a signing request: the flags say the rest.

Example:

	ofelia ca issue bank --role authority --name "Harbour Bank" --class bank --vouches 'bank.*'
	ofelia ca issue books --name "Quayside Books" --assurance substantial --csr books.csr
	ofelia ca issue hospital --class healthcare --vouches 'health.*' --fhir
	ofelia ca issue medic --role relying-party,event-source --service-type ambulance`
}

func (cmd *caIssueCmd) Run(c *console, ca *caCmd) error {
	f, err := ca.open()
	if err != nil {
		return err
	}
	if f.Hardware = cmd.PKCS11.uri; f.Hardware != nil && cmd.CSR+cmd.ClassCSR != "" {
		return usagef("a signing request brings its own key; leave --pkcs11 out")
	}
	a := federation.Applicant{Name: cmd.Member}
	a.Health = federation.Health{FHIR: cmd.FHIR, IdentifierSystem: cmd.IdentifierSystem, PatientKey: cmd.PatientKey}
	if cmd.Class != "" || len(cmd.Vouches) > 0 {
		a.Class = &trust.Class{Name: cmd.Class, Vouches: cmd.Vouches}
	}
	if a.Key, err = requestedKey(cmd.CSR); err != nil {
		return err
	}
	if a.ClassKey, err = requestedKey(cmd.ClassCSR); err != nil {
		return err
	}
	issue := cmd.join
	if a.Key == nil && a.ClassKey != nil {
		issue = cmd.reclass
	}
	joined, err := issue(f, a)
	if err != nil {
		return err
	}
	if slices.Contains(cmd.Role, string(trust.EventSource)) && cmd.ServiceType == "" {
		c.notef("warning: without a --service-type, such as dispatch, ambulance or hospital, the ready-made credential ignores this member's events")
	}
	return c.print(joined, func(p *page) {
		ca.describeFresh(p, joined.Certificates)
		if joined.Config == "" {
			return
		}
		p.linef("Wrote %s, and added the member to %s and %s.", ca.path(joined.Config), ca.path(federation.ProsodyFile), ca.path(federation.EjabberdFile))
		p.row("Bring the XMPP server's settings up to date, and restart it.")
		if a.Class != nil {
			p.linef("The authority reads its data from %s.", ca.path(a.DataPath()))
		}
		for _, name := range joined.Missing {
			p.linef("The member supplies %s itself.", name)
		}
	})
}

func (cmd *caIssueCmd) join(f *federation.Federation, a federation.Applicant) (federation.Joined, error) {
	a.Member = trust.Member{
		Address: cmd.Address, Name: cmp.Or(cmd.Name, cmd.Member),
		Roles: cmd.roles(a), ServiceType: cmd.ServiceType, Assurance: cmd.Assurance,
	}
	if cmd.Address == "" {
		site, err := f.Site()
		if err != nil {
			return federation.Joined{}, err
		} else if site == nil {
			return federation.Joined{}, usagef("give the member's --address")
		}
		a.Member.Address = site.Address(cmd.Member)
	}
	if err := a.Validate(); err != nil {
		return federation.Joined{}, usagef("%w; see `ofelia ca issue --help`", err)
	}
	joined, err := f.Join(a)
	return joined, local(err)
}

// roles adds those that the other flags imply.
func (cmd *caIssueCmd) roles(a federation.Applicant) []trust.Role {
	var roles, eventRoles []trust.Role
	for _, name := range distinct(cmd.Role) {
		if role := trust.Role(name); role == trust.EventSource || role == trust.EventFollower {
			eventRoles = append(eventRoles, role)
		} else {
			roles = append(roles, role)
		}
	}
	if len(roles) == 0 && a.Class != nil {
		roles = append(roles, trust.Authority)
	} else if len(cmd.Role) == 0 {
		roles = append(roles, trust.RelyingParty)
	}
	if len(eventRoles) == 0 && a.FHIR {
		eventRoles = append(eventRoles, trust.EventFollower)
	}
	return append(roles, eventRoles...)
}

func (cmd *caIssueCmd) reclass(f *federation.Federation, a federation.Applicant) (federation.Joined, error) {
	if a.Class == nil || cmd.Name != "" || cmd.Address != "" || cmd.ServiceType != "" || cmd.Assurance != "" || a.Health != (federation.Health{}) {
		return federation.Joined{}, usagef("--class-csr without --csr is for an existing authority, and takes only --class and --vouches")
	}
	if err := a.Class.Validate(); err != nil {
		return federation.Joined{}, usageError{err}
	}
	fresh, err := f.Reclass(cmd.Member, *a.Class, a.ClassKey)
	return federation.Joined{Certificates: fresh}, local(err)
}

// requestedKey returns the key in a signing request, and nil if there is no path.
func requestedKey(path string) (crypto.PublicKey, error) {
	if path == "" {
		return nil, nil
	}
	request, err := trust.ReadSigningRequest(path)
	if err != nil {
		return nil, err
	}
	if _, err := seal.PublicKeyOf(request.PublicKey); err != nil {
		return nil, fmt.Errorf("%s is not on a P-256 key; make one with `openssl req -new -newkey ec -pkeyopt ec_paramgen_curve:P-256`", path)
	}
	return request.PublicKey, nil
}
