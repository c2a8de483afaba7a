package component

import (
	"bytes"
	"encoding/xml"
	"fmt"
	"reflect"
	"testing"

	"github.com/ofelia-federation/ofelia/stanzas"
)

// readAll returns all that a decoder gives, with neighbouring text joined.
func readAll(d *xml.Decoder) (all []xml.Token, failed bool) {
	for {
		token, err := d.Token()
		if err != nil {
			return all, fmt.Sprint(err) != "EOF"
		}
		if text, ok := token.(xml.CharData); ok && len(all) > 0 {
			if before, ok := all[len(all)-1].(xml.CharData); ok {
				all[len(all)-1] = append(before, text...)
				continue
			}
		}
		all = append(all, xml.CopyToken(token))
	}
}

func FuzzSkimmingChangesNothing(f *testing.F) {
	for _, seed := range []string{
		`<iq xmlns="a"><item ref="r">eyJh.-_09</item><item/>after<item>a&amp;b</item></iq>`,
		`<a><b/>text<b x="/">plain<![CDATA[<c>]]>é` + "\r\n" + `</b><!-- <d> -->e</a>`,
		`<x:a xmlns:x="n"><x:b>one</x:c></x:a>`, `<a>cut`, `<a>b]]></a>`,
	} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, document []byte) {
		want, wantFailure := readAll(xml.NewDecoder(bytes.NewReader(document)))
		got, failed := readAll(newDecoder(document))
		if failed != wantFailure || !failed && !reflect.DeepEqual(got, want) {
			t.Errorf("got %q (failed: %v), want %q (%v)", got, failed, want, wantFailure)
		}
	})
}

func FuzzMarshalWritesWhatEncodingXMLDoes(f *testing.F) {
	f.Add("eyJh.-_09", "", "ref")
	f.Add("a", "b", `"></item>`)
	f.Add("a", "</item><item>&", "")
	f.Fuzz(func(t *testing.T, first, second, attribute string) {
		x := stanzas.NewRequest(stanzas.StateData, stanzas.Item{Ref: attribute, Body: first}, stanzas.Item{Detail: attribute, Body: second})
		x.Header.Detail, x.Data.Attributes = attribute, []stanzas.Attribute{{JSON: attribute}}
		want, wantErr := xml.Marshal(x)
		if got, err := marshal(x); !bytes.Equal(got, want) || (err == nil) != (wantErr == nil) {
			t.Errorf("got %s (%v), want %s (%v)", got, err, want, wantErr)
		}
	})
}
