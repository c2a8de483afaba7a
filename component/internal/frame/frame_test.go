package frame

import (
	"bufio"
	"errors"
	"io"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/ofelia-federation/ofelia/stanzas"
)

func readAll(in io.Reader) (elements []Element, err error) {
	r := NewReader(bufio.NewReader(in))
	for {
		element, err := r.Next()
		if err != nil {
			return elements, err
		}
		elements = append(elements, element)
	}
}

var tricky = []string{
	`<a/>`,
	`<a b="/>" c='">'>text > more</a>`,
	`<a b="/"><a/></a >`,
	`<a><![CDATA[</a>]]]]><!--> </a> --><?x </a> ?></a>`,
}

func TestElementsAreCutExactly(t *testing.T) {
	stream := "<?xml version='1.0'?>" + strings.Join(tricky, " \n<!-- between -->") + "</root>"
	elements, err := readAll(iotest.OneByteReader(strings.NewReader(stream)))
	same := slices.EqualFunc(elements, tricky, func(e Element, want string) bool { return string(e.XML) == want && e.Cut == nil })
	if !same || !errors.Is(err, io.EOF) {
		t.Errorf("read %q, %v", elements, err)
	}
}

func TestLimits(t *testing.T) {
	sized := func(n int) string { return "<a>" + strings.Repeat("x", n-len("<a></a>")) + "</a>" }
	deep := func(n int) string { return strings.Repeat("<a>", n-1) + "<a/>" + strings.Repeat("</a>", n-1) }
	for name, c := range map[string]struct {
		xml string
		cut error
	}{
		"largest":          {sized(stanzas.MaxStanzaAccepted), nil},
		"one byte more":    {sized(stanzas.MaxStanzaAccepted + 1), ErrTooLarge},
		"a vast tag":       {`<a b="` + strings.Repeat(">", 8<<20) + `"/>`, ErrTooLarge},
		"deepest":          {deep(stanzas.MaxStanzaDepth), nil},
		"one level more":   {deep(stanzas.MaxStanzaDepth + 1), ErrTooDeep},
		"a vast staircase": {deep(200_000), ErrTooDeep},
	} {
		elements, _ := readAll(strings.NewReader(c.xml + "<next/>"))
		if len(elements) != 2 || string(elements[1].XML) != "<next/>" {
			t.Fatalf("%s: lost the next element", name)
		}
		if e := elements[0]; !errors.Is(e.Cut, c.cut) || len(e.XML) > stanzas.MaxStanzaAccepted {
			t.Errorf("%s: kept %d bytes with %v, want %v", name, len(e.XML), e.Cut, c.cut)
		}
	}
}

func TestBrokenStreams(t *testing.T) {
	for stream, want := range map[string]error{"<a><b": io.ErrUnexpectedEOF, "": io.ErrUnexpectedEOF, "<!DOCTYPE a>": errDTD} {
		if _, err := readAll(strings.NewReader(stream)); !errors.Is(err, want) {
			t.Errorf("%q: %v, want %v", stream, err, want)
		}
	}
}

func FuzzElementsComeFromTheStreamInOrder(f *testing.F) {
	for _, seed := range tricky {
		f.Add(seed + seed)
	}
	f.Fuzz(func(t *testing.T, stream string) {
		elements, _ := readAll(strings.NewReader(stream))
		for _, element := range elements {
			var found bool
			if _, stream, found = strings.Cut(stream, string(element.XML)); !found {
				t.Fatalf("made up %q", element.XML)
			}
		}
	})
}
