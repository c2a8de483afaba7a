package main

import (
	"io/fs"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"
)

var linkTarget = regexp.MustCompile(`(?m)\]\(([^)\s]+)\)|^\[[^\]]+\]: (\S+)|<img src="([^"]+)"`)

// linksOf returns where a page's links lead in the repository, each as PATH#ANCHOR.
func linksOf(p manualPage) []string {
	var links []string
	for _, match := range linkTarget.FindAllStringSubmatch(p.prose, -1) {
		file, anchor, _ := strings.Cut(strings.Join(match[1:], ""), "#")
		if file == "" {
			links = append(links, p.path+"#"+anchor)
		} else if !strings.Contains(file, "://") {
			links = append(links, path.Join(path.Dir(p.path), file)+"#"+anchor)
		}
	}
	return links
}

func TestManualLinksLeadSomewhere(t *testing.T) {
	contents := linksOf(readPage(t, "README.md"))
	for _, p := range readManual(t) {
		for _, link := range linksOf(p) {
			file, anchor, _ := strings.Cut(link, "#")
			if _, err := fs.Stat(repository, file); err != nil {
				t.Errorf("%s links to %s, which does not exist", p.path, file)
			} else if anchor != "" && !slices.Contains(readPage(t, file).anchors, anchor) {
				t.Errorf("%s links to %s, which has no heading #%s", p.path, file, anchor)
			}
		}
		if strings.HasPrefix(p.path, "docs/") && !slices.Contains(contents, p.path+"#") {
			t.Errorf("README.md does not list %s", p.path)
		}
	}
}

func TestManualPagesThatTheCodeNamesExist(t *testing.T) {
	mention := regexp.MustCompile(`\bdocs/[a-z/-]+\.md`)
	for _, name := range sourceFiles(t) {
		if !slices.Contains([]string{"", ".go", ".html", ".js", ".md", ".sql", ".tmpl", ".toml", ".xsd", ".yml"}, path.Ext(name)) || name == "ofelia" {
			continue
		}
		for _, page := range mention.FindAllString(readSource(t, name), -1) {
			if _, err := fs.Stat(repository, page); err != nil {
				t.Errorf("%s names %s, which does not exist", name, page)
			}
		}
	}
}
