package federation

import (
	"time"

	"github.com/ofelia-federation/ofelia/internal/trust"
)

// The names of the members that [Init] makes.
const (
	FirstBroker    = "broker"
	FirstAuthority = "university"
	FirstParty     = "shop"
)

// Init creates a federation that runs as it is: a root, and at site a broker, an
// authority with fictional data and a relying party. All three are certified at
// one level of assurance, which may be empty. It overwrites nothing.
func Init(dir, name, assurance string, site Site, hardware Hardware, now func() time.Time) (*Federation, error) {
	if err := site.Validate(); err != nil {
		return nil, err
	}
	site.Broker = site.Address(FirstBroker)
	members := founders(name, assurance, site)
	needed := []string{"ca", ProsodyFile, EjabberdFile, DataFile(FirstAuthority)}
	for _, a := range members {
		if err := a.Validate(); err != nil {
			return nil, err
		}
		needed = append(needed, a.Name, ConfigFile(a.Name))
	}
	if err := (&Federation{Dir: dir}).checkFree("choose another directory, since nothing is overwritten", needed...); err != nil {
		return nil, err
	}
	data, err := templates.ReadFile("templates/university.csv")
	if err != nil {
		return nil, err
	}
	files, err := site.files()
	if err != nil {
		return nil, err
	}

	f, err := CreateOn(hardware, dir, name, now)
	if err != nil {
		return nil, err
	}
	if err := f.writePrivate(append(files, file{DataFile(FirstAuthority), data})); err != nil {
		return nil, err
	}
	for _, a := range members {
		if _, err := f.Join(a); err != nil {
			return nil, err
		}
	}
	return f, nil
}

func founders(name, assurance string, site Site) []Applicant {
	founder := func(name, title string, role trust.Role, serviceType string) Applicant {
		return Applicant{Name: name, Member: trust.Member{Address: site.Address(name), Name: title, Roles: []trust.Role{role}, ServiceType: serviceType, Assurance: assurance}}
	}
	university := founder(FirstAuthority, "Example University", trust.Authority, "university")
	university.Class = &trust.Class{Name: "university", Vouches: []string{"name", "given_name", "family_name", "birthdate", "birth_year", "age_over_*", "email", "edu.*"}}
	return []Applicant{founder(FirstBroker, name, trust.Broker, ""), university, founder(FirstParty, "Example Shop", trust.RelyingParty, "shop")}
}
