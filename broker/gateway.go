package broker

import (
	"bytes"
	"cmp"
	"context"
	"crypto/tls"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"net"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/ofelia-federation/ofelia/internal/loopback"
	"github.com/ofelia-federation/ofelia/internal/secret"
)

const gatewayTimeout = 10 * time.Second

var gatewayClient = &http.Client{
	Timeout: gatewayTimeout,
	// A redirect would take the contact where the operator did not send it.
	CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
}

// A gateway is the operator's service for text messages or pushes.
type gateway struct {
	url, contactField     string
	form                  bool
	fields                map[string]string
	bearerFile, basicFile string
}

func newGateway(cfg Config) (*gateway, error) {
	n := cfg.Nudges
	g := &gateway{
		url: n.URL, contactField: cmp.Or(n.ContactField, "to"), form: n.Format == "form", fields: maps.Clone(n.Fields),
		bearerFile: cfg.Resolve(n.BearerFile), basicFile: cfg.Resolve(n.BasicFile),
	}
	_, taken := g.fields[g.contactField]
	switch {
	case !isSafeURL(n.URL):
		return nil, errors.New("set nudges.url to the gateway's https URL, with no password in it; http is for loopback only")
	case !slices.Contains([]string{"", "json", "form"}, n.Format):
		return nil, errors.New(`set nudges.format to "json" or "form"`)
	case n.BearerFile != "" && n.BasicFile != "":
		return nil, errors.New("set nudges.bearer_file or nudges.basic_file, not both")
	case taken:
		return nil, fmt.Errorf("remove %q from nudges.fields: that field takes the contact", g.contactField)
	}
	_, err := g.request(context.Background(), "")
	return g, err
}

func isSafeURL(text string) bool {
	u, err := url.Parse(text)
	return err == nil && loopback.OrHTTPS(u)
}

// send returns errors in its own words. Others could quote the URL, which may
// hold a key, or the gateway's reply, which may hold the contact.
func (g *gateway) send(ctx context.Context, contact string) error {
	request, err := g.request(ctx, contact)
	if err != nil {
		return err
	}
	response, err := gatewayClient.Do(request)
	if unverified, ok := errors.AsType[*tls.CertificateVerificationError](err); ok {
		return unverified
	} else if failed, ok := errors.AsType[*net.OpError](err); ok {
		return failed
	} else if err != nil {
		return fmt.Errorf("the gateway gave no HTTP answer within %s", gatewayTimeout)
	}
	defer response.Body.Close()
	if response.StatusCode/100 != 2 {
		return fmt.Errorf("the gateway answered with status %d; check [nudges] against its manual", response.StatusCode)
	}
	return nil
}

// request puts the contact in the body alone, as one encoded value.
func (g *gateway) request(ctx context.Context, contact string) (*http.Request, error) {
	fields := map[string]string{g.contactField: contact}
	maps.Copy(fields, g.fields)
	contentType, encode := "application/json", encodeJSON
	if g.form {
		contentType, encode = "application/x-www-form-urlencoded", encodeForm
	}
	body, err := encode(fields)
	if err != nil {
		return nil, err
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, g.url, bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	request.Header.Set("Content-Type", contentType)
	return request, g.authorise(request)
}

// authorise reads the file each time, so that a token can be renewed without a restart.
func (g *gateway) authorise(request *http.Request) error {
	path := cmp.Or(g.bearerFile, g.basicFile)
	if path == "" {
		return nil
	}
	content, err := secret.Read(path)
	if err != nil {
		return fmt.Errorf("reading the credentials of [nudges]: %w", err)
	}
	credentials := strings.TrimSpace(strings.TrimPrefix(string(content), "\ufeff"))
	switch {
	case credentials == "" || strings.ContainsFunc(credentials, unicode.IsControl):
		return fmt.Errorf("%s must hold the gateway's credentials on one line", path)
	case g.bearerFile != "":
		request.Header.Set("Authorization", "Bearer "+credentials)
	case strings.Contains(credentials, ":"):
		request.Header.Set("Authorization", "Basic "+base64.StdEncoding.EncodeToString([]byte(credentials)))
	default:
		return fmt.Errorf("%s must hold user:password", path)
	}
	return nil
}

func encodeForm(fields map[string]string) ([]byte, error) {
	form := make(url.Values)
	for name, value := range fields {
		form.Set(name, value)
	}
	return []byte(form.Encode()), nil
}

// encodeJSON takes a dot in a name to go one object down.
func encodeJSON(fields map[string]string) ([]byte, error) {
	root := make(map[string]any)
	// In order, a name comes before any that it starts.
	for _, name := range slices.Sorted(maps.Keys(fields)) {
		object, path := root, strings.Split(name, ".")
		for _, step := range path[:len(path)-1] {
			if object[step] == nil {
				object[step] = make(map[string]any)
			}
			var ok bool
			if object, ok = object[step].(map[string]any); !ok {
				return nil, fmt.Errorf("in [nudges], %q lies within a field that holds text; rename one of them", name)
			}
		}
		object[path[len(path)-1]] = fields[name]
	}
	return json.Marshal(root)
}
