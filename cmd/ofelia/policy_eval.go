package main

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/ofelia-federation/ofelia/internal/smallfile"
	"github.com/ofelia-federation/ofelia/internal/xacml"
)

type policyEvalCmd struct {
	Policy  string   `arg:"" help:"An XACML 3.0 Policy or PolicySet."`
	Request string   `arg:"" help:"An XACML 3.0 Request."`
	With    []string `sep:"none" placeholder:"FILE|DIR" help:"Policies that it refers to. May be repeated."`
}

func (*policyEvalCmd) Help() string {
	return `Prints the XACML response, and exits with 0 whatever the decision. References are also looked up
in a directory called Policies that holds the policy or stands beside it.

Example:

	ofelia policy eval policy.xml request.xml --with shared-policies`
}

func (cmd *policyEvalCmd) Run(c *console) error {
	policy, err := cmd.load()
	if err != nil {
		return err
	}
	document, err := readXACML(cmd.Request)
	if err != nil {
		return err
	}
	request, err := xacml.ParseRequest(document.Name, document.XML)
	switch {
	case err != nil && c.JSON:
		return err
	case err != nil: // XACML has a response for this too.
		return errors.Join(err, xacml.Refusal(err).WriteXML(c.Stdout))
	case c.JSON:
		return c.printJSON(policy.Decide(request))
	default:
		return policy.Decide(request).WriteXML(c.Stdout)
	}
}

func (cmd *policyEvalCmd) load() (*xacml.Policy, error) {
	policy, err := readXACML(cmd.Policy)
	if err != nil {
		return nil, err
	}
	var referenced []xacml.Document
	for _, place := range slices.Concat(cmd.With, policiesNear(cmd.Policy)) {
		paths, err := xacmlFiles(place)
		if err != nil {
			return nil, err
		}
		for _, path := range paths {
			document, err := readXACML(path)
			if err != nil {
				return nil, err
			}
			referenced = append(referenced, document)
		}
	}
	return xacml.LoadDocuments(policy, referenced...)
}

// policiesNear returns the directories called Policies around and beside a file.
func policiesNear(file string) (dirs []string) {
	home := filepath.Dir(file)
	if absolute, err := filepath.Abs(home); err == nil && filepath.Base(absolute) == "Policies" {
		dirs = append(dirs, home)
	}
	beside := filepath.Join(home, "Policies")
	if info, err := os.Stat(beside); err == nil && info.IsDir() {
		dirs = append(dirs, beside)
	}
	return dirs
}

// xacmlFiles returns a file itself, or a directory's XML files.
func xacmlFiles(path string) (files []string, err error) {
	if info, err := os.Stat(path); err != nil || !info.IsDir() {
		return []string{path}, err
	}
	entries, err := os.ReadDir(path)
	for _, entry := range entries {
		name := entry.Name()
		isXML := slices.Contains([]string{".xml", ".xacml"}, strings.ToLower(filepath.Ext(name)))
		if isXML && !entry.IsDir() && !strings.HasPrefix(name, ".") {
			files = append(files, filepath.Join(path, name))
		}
	}
	return files, err
}

func readXACML(path string) (xacml.Document, error) {
	data, err := smallfile.Read(path, xacml.MaxSize)
	return xacml.Document{Name: path, XML: data}, err
}
