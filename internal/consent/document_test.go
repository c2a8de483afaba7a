package consent

import (
	"encoding/xml"
	"reflect"
	"testing"
	"time"

	"github.com/ofelia-federation/ofelia/stanzas"
)

func FuzzADocumentIsWrittenForEncodingXMLToRead(f *testing.F) {
	f.Add("handle", "edu.field", `["Inês",["<&>"]]`, int64(1e9), 0.0)
	f.Add(`a"b`, "name", `"]]></attribute>"`, int64(1e12), 0.5)
	f.Add("", "<", "\r\n\xff", int64(-1), 0.0)
	f.Fuzz(func(t *testing.T, handle, name, value string, seconds int64, accuracy float64) {
		at := time.Unix(seconds, 5e6).UTC()
		tokens := stanzas.Tokens{AuthToken: handle, Secret: "nonce", ExpireDate: &at}
		data := stanzas.Data{Attributes: []stanzas.Attribute{{Name: name, Timestamp: at, Accuracy: accuracy, JSON: value}, {Name: "b", Timestamp: at, JSON: "1"}}}
		document, usual := writeUsual(tokens, data)
		if !usual {
			return
		}
		var got stanzas.Exchange
		want := stanzas.Header{State: stanzas.StateData, Type: stanzas.TypeAnswer}
		if err := xml.Unmarshal([]byte(document), &got); err != nil || got.Header != want || !reflect.DeepEqual(got.User.Tokens, &tokens) || !reflect.DeepEqual(got.Data, data) {
			t.Errorf("%s is read as %+v (%v)", document, got, err)
		}
	})
}

func FuzzADocumentIsReadAsEncodingXMLWould(f *testing.F) {
	at := time.Unix(1e9, 0).UTC()
	for _, value := range []string{`"Inês"`, `[[1]]`, `"]]>"`} {
		document, err := NewDocument(stanzas.Tokens{AuthToken: "handle", Secret: "nonce", ExpireDate: &at},
			stanzas.Data{Attributes: []stanzas.Attribute{{Name: "a", Timestamp: at, JSON: value}, {Name: "b", Timestamp: at, JSON: "true "}}})
		if _, _, usual := readUsual(document); err != nil || usual == (value == `"]]>"`) {
			f.Fatalf("%s: usual is %v, %v", document, usual, err)
		}
		f.Add(document)
	}
	f.Fuzz(func(t *testing.T, document string) {
		tokens, data, usual := readUsual(document)
		if !usual {
			return
		}
		var want stanzas.Exchange
		if err := xml.Unmarshal([]byte(document), &want); err != nil || !reflect.DeepEqual(&tokens, want.User.Tokens) || !reflect.DeepEqual(data, want.Data) {
			t.Errorf("got %+v and %+v, want %+v (%v)", tokens, data, want, err)
		}
	})
}
