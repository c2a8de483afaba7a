package xacml

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/ofelia-federation/ofelia/internal/testenv"
)

func TestConformance(t *testing.T) {
	suite := testenv.Shared(t, "data", "xacml", "mandatory")
	cases, err := os.ReadDir(suite)
	if err != nil || len(cases) == 0 {
		t.Fatalf("no tests: %v", err)
	}
	for _, c := range cases {
		t.Run(c.Name(), func(t *testing.T) { conform(t, filepath.Join(suite, c.Name())) })
	}
}

func conform(t *testing.T, dir string) {
	read := func(elem ...string) Document {
		path := filepath.Join(elem...)
		data, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		return Document{path, data}
	}
	home := dir
	var referenced []Document
	others, _ := filepath.Glob(filepath.Join(dir, "Policies", "*.xml"))
	for _, path := range others {
		home, referenced = filepath.Dir(path), append(referenced, read(path))
	}
	policy, err := LoadDocuments(read(home, "Policy.xml"), referenced...)
	if _, absent := os.Stat(filepath.Join(dir, "Request.xml.ignore")); absent == nil {
		if err == nil {
			t.Fatal("the policy was not refused")
		}
		t.Log(err)
		return
	}
	if err != nil {
		t.Fatal(err)
	}
	request, err := ParseRequest("Request.xml", read(dir, "Request.xml").XML)
	if err != nil {
		t.Fatal(err)
	}
	var response bytes.Buffer
	if err := policy.Decide(request).WriteXML(&response); err != nil {
		t.Fatal(err)
	}
	if got, want := outline(t, response.Bytes()), outline(t, read(dir, "Response.xml").XML); got != want {
		t.Errorf("got\n%s\nwant\n%s", got, want)
	}
}

// outline spells a response so that order, layout and the wording of errors do not count.
func outline(t *testing.T, response []byte) string {
	t.Helper()
	root, err := readDocument(Document{"response", response})
	if err != nil {
		t.Fatal(err)
	}
	var spell func(*element) string
	spell = func(el *element) string {
		var parts []string
		for _, a := range el.attributes {
			if a.Name.Space == "" {
				parts = append(parts, a.Name.Local+"="+a.Value)
			}
		}
		for _, child := range el.children {
			if child.name != "StatusMessage" && child.name != "StatusDetail" {
				parts = append(parts, spell(child))
			}
		}
		slices.Sort(parts)
		return fmt.Sprintf("\n%s(%s %s)", el.name, strings.Join(parts, " "), trim(string(el.text)))
	}
	return spell(root)
}
