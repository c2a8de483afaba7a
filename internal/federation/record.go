package federation

import (
	"crypto"
	"crypto/x509"
	"encoding/json"
	"fmt"
	"os"
	"path"
	"slices"
	"time"

	"github.com/ofelia-federation/ofelia/internal/trust"
)

const (
	recordVersion = 1

	// A member's newest certificates, in its subdirectory.
	memberFile = "member.crt"
	classFile  = "class.crt"
)

// A record lists all that the root has signed. It alone ties a class
// certificate to its authority, so it is as private as the root's key.
type record struct {
	Version      int         `json:"version"`
	Certificates []recordRow `json:"certificates"`
}

type recordRow struct {
	Member string `json:"member"`
	DER    []byte `json:"der"`
}

// A Certificate is one that the federation has issued.
type Certificate struct {
	// Holder is the name of the member's subdirectory.
	Holder string `json:"member"`
	// One of Member and Class is set.
	Member  *trust.Member `json:"identity,omitempty"`
	Class   *trust.Class  `json:"class,omitempty"`
	Serial  string        `json:"serial"`
	Expires time.Time     `json:"expires"`
	Status  Status        `json:"status"`

	x509 *x509.Certificate
}

// A Status says whether a certificate is good now.
type Status string

// The statuses.
const (
	Valid   Status = "valid"
	Expired Status = "expired"
	Revoked Status = "revoked"
)

// File is where the holder's newest certificate of this kind is, from the
// federation's directory.
func (c Certificate) File() string {
	if c.Class != nil {
		return path.Join(c.Holder, classFile)
	}
	return path.Join(c.Holder, memberFile)
}

func (c Certificate) certifies(key crypto.PublicKey) bool { return sameKey(c.x509.PublicKey, key) }

func sameKey(a, b crypto.PublicKey) bool {
	key, ok := a.(interface{ Equal(crypto.PublicKey) bool })
	return ok && key.Equal(b)
}

// Issued returns every certificate that the federation has issued, oldest first.
func (f *Federation) Issued() ([]Certificate, error) {
	list, err := f.RevocationList()
	if err != nil {
		return nil, err
	}
	var r record
	content, err := os.ReadFile(f.path(recordFile))
	if err == nil {
		err = json.Unmarshal(content, &r)
	}
	if err != nil {
		return nil, fmt.Errorf("reading %s: %w; restore it from a backup, since nothing else says what to revoke", f.path(recordFile), err)
	}
	if r.Version != recordVersion {
		return nil, fmt.Errorf("%s is of version %d, and this release knows only version %d; upgrade OFELIA", f.path(recordFile), r.Version, recordVersion)
	}
	issued := make([]Certificate, len(r.Certificates))
	for i, row := range r.Certificates {
		parsed, err := x509.ParseCertificate(row.DER)
		if err != nil {
			return nil, fmt.Errorf("%s: certificate %d: %w", f.path(recordFile), i+1, err)
		}
		issued[i] = f.describe(row.Member, parsed)
		if slices.ContainsFunc(list.RevokedCertificateEntries, func(e x509.RevocationListEntry) bool { return e.SerialNumber.Cmp(parsed.SerialNumber) == 0 }) {
			issued[i].Status = Revoked
		}
	}
	return issued, nil
}

func (f *Federation) describe(holder string, cert *x509.Certificate) Certificate {
	c := Certificate{Holder: holder, Serial: cert.SerialNumber.Text(16), Expires: cert.NotAfter, Status: Valid, x509: cert}
	if member, err := trust.MemberOf(cert); err == nil {
		c.Member = &member
	} else if class, err := trust.ClassOf(cert); err == nil {
		c.Class = &class
	}
	if f.Now().After(cert.NotAfter) {
		c.Status = Expired
	}
	return c
}

func (f *Federation) writeRecord(issued []Certificate) error {
	r := record{Version: recordVersion, Certificates: make([]recordRow, len(issued))}
	for i, c := range issued {
		r.Certificates[i] = recordRow{Member: c.Holder, DER: c.x509.Raw}
	}
	content, err := json.MarshalIndent(r, "", "  ")
	if err != nil {
		return err
	}
	return f.write(recordFile, append(content, '\n'), 0o600)
}

// certify signs whichever keys an applicant has. The record is written first,
// so that no certificate exists that could not be revoked.
func (f *Federation) certify(issued []Certificate, a Applicant) ([]Certificate, error) {
	var fresh []Certificate
	if a.Key != nil {
		cert, err := f.CA.IssueMember(a.Member, a.Key, f.Now(), trust.MemberLifetime)
		if err != nil {
			return nil, err
		}
		fresh = append(fresh, f.describe(a.Name, cert))
	}
	if a.ClassKey != nil {
		cert, err := f.CA.IssueClass(*a.Class, a.ClassKey, f.Now())
		if err != nil {
			return nil, err
		}
		fresh = append(fresh, f.describe(a.Name, cert))
	}
	if err := f.writeRecord(slices.Concat(issued, fresh)); err != nil {
		return nil, err
	}
	for _, c := range fresh {
		if err := f.writeCertificate(c.File(), c.x509); err != nil {
			return nil, err
		}
	}
	return fresh, nil
}

// change runs edit under the lock, on all that has been issued.
func (f *Federation) change(edit func(issued []Certificate) error) error {
	return f.locked(func() error {
		issued, err := f.Issued()
		if err != nil {
			return err
		}
		return edit(issued)
	})
}

func filter(issued []Certificate, keep func(Certificate) bool) []Certificate {
	return slices.DeleteFunc(slices.Clone(issued), func(c Certificate) bool { return !keep(c) })
}

// heldBy returns the certificates of the member with a name or an address.
func heldBy(issued []Certificate, member string) []Certificate {
	for _, c := range slices.Backward(issued) {
		if c.Holder == member || c.Member != nil && c.Member.Address == member {
			return filter(issued, func(other Certificate) bool { return other.Holder == c.Holder })
		}
	}
	return nil
}

// current returns the newest member and class certificates that are not
// revoked. Either may be nil.
func current(held []Certificate) (member, class *Certificate) {
	for _, c := range held {
		switch {
		case c.Status == Revoked:
		case c.Member != nil:
			member = &c
		default:
			class = &c
		}
	}
	return member, class
}

func errNoMember(member string) error {
	return fmt.Errorf("the federation has no member %q; `ofelia ca list` shows their names and addresses", member)
}
