package stanzas

import (
	"encoding/xml"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"
)

var readAt = time.Date(2027, 3, 4, 5, 6, 7, 0, time.UTC)

// travel sends values through an answer's XML.
func travel(values map[string]Value, since map[string]string, earlier map[string]Value) (string, map[string]Value, error) {
	data, err := NewData(values, since)
	if err != nil {
		return "", nil, err
	}
	document, err := xml.Marshal(Exchange{Data: data})
	if err != nil {
		return "", nil, err
	}
	var parsed Exchange
	if err := xml.Unmarshal(document, &parsed); err != nil {
		return "", nil, err
	}
	arrived, err := parsed.Data.Values(earlier)
	return string(document), arrived, err
}

func value(t interface{ Fatal(...any) }, v any) Value {
	made, err := NewValue(v, readAt)
	if err != nil {
		t.Fatal(err)
	}
	return made
}

func TestAnyTextArrivesAsItLeft(t *testing.T) {
	awkward := rapid.SampledFrom([]string{"]]>", "</attribute>", "&amp;", "\r\n", "\x00", "\uffff", "\ufffe", " ", "é", `"`})
	rapid.Check(t, func(t *rapid.T) {
		text := strings.Join(rapid.SliceOf(rapid.OneOf(rapid.String(), awkward)).Draw(t, "pieces"), "")
		_, arrived, err := travel(map[string]Value{"name": value(t, text)}, nil, nil)
		if got := arrived["name"]; err != nil || got.Text() != text || !got.Timestamp.Equal(readAt) {
			t.Fatalf("got %q at %v, %v", got.Text(), got.Timestamp, err)
		}
	})
}

func TestPositionAndPulseHaveElementsOfTheirOwn(t *testing.T) {
	position := value(t, map[string]float64{"latitude": 41.1579, "longitude": -8.6291})
	position.Accuracy = 12
	document, arrived, err := travel(map[string]Value{"gps": position, "heart_rate": value(t, 64)}, nil, nil)
	if err != nil {
		t.Fatal(err)
	}
	if !strings.Contains(document, `<gps Latitude="41.1579" Longitude="-8.6291"`) || !strings.Contains(document, `<cardio HeartRate="64"`) {
		t.Errorf("document: %s", document)
	}
	if got := arrived["gps"]; got.Text() != position.Text() || got.Accuracy != 12 || arrived["heart_rate"].Text() != "64" {
		t.Errorf("arrived: %v", arrived)
	}
}

func TestAnUnchangedValueDoesNotTravel(t *testing.T) {
	earlier := map[string]Value{"name": value(t, "Inês"), "email": value(t, "old@example.org")}
	now := map[string]Value{"name": {JSON: earlier["name"].JSON, Timestamp: readAt.Add(time.Hour)}, "email": value(t, "new@example.org")}
	since := map[string]string{"name": earlier["name"].Digest(), "email": earlier["email"].Digest()}

	document, arrived, err := travel(now, since, earlier)
	if err != nil || strings.Contains(document, "Inês") {
		t.Fatalf("document: %s, %v", document, err)
	}
	if name := arrived["name"]; name.Text() != "Inês" || !name.Timestamp.Equal(readAt.Add(time.Hour)) || arrived["email"].Text() != "new@example.org" {
		t.Errorf("arrived: %v", arrived)
	}
	if _, _, err := travel(now, since, nil); !errors.Is(err, Invalid) {
		t.Errorf("with nothing earlier: %v", err)
	}
}

func TestTrueIsAsLongAsFalse(t *testing.T) {
	yes, arrived, _ := travel(map[string]Value{"edu.student": value(t, true)}, nil, nil)
	no, _, _ := travel(map[string]Value{"edu.student": value(t, false)}, nil, nil)
	if len(yes) != len(no) || !arrived["edu.student"].Bool() {
		t.Errorf("%s\n%s", yes, no)
	}
}

func TestMalformedValuesAreRefused(t *testing.T) {
	good := Attribute{Name: "name", Timestamp: readAt, JSON: `"x"`}
	for name, attributes := range map[string][]Attribute{
		"twice":        {good, good},
		"no timestamp": {{Name: "name", JSON: `"x"`}},
		"not JSON":     {{Name: "name", Timestamp: readAt, JSON: "x"}},
		"a bad name":   {{Name: "Name", Timestamp: readAt, JSON: "1"}},
	} {
		if _, err := (Data{Attributes: attributes}).Values(nil); !errors.Is(err, Invalid) {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestOnlyThePublicPartOfAnErrorLeaves(t *testing.T) {
	cause := errors.New("dial tcp: lookup university.example")
	for err, want := range map[error]string{
		cause:                                 "unavailable",
		fmt.Errorf("%w: %w", TooLarge, cause): "too-large",
		fmt.Errorf("at the university: %w", Errorf(Expired, "ask again")): "expired: ask again",
	} {
		if got := FailedItem(err).Err().Error(); got != want {
			t.Errorf("%v became %q, want %q", err, got, want)
		}
	}
	if got := Received(Invalid, "a\x1b[2J\u202eb").Detail; got != "a [2J b" {
		t.Errorf("detail %q can drive a terminal", got)
	}
	if err := Received("teapot", ""); !errors.Is(err, Unsupported) {
		t.Errorf("an unknown code gave %v", err)
	}
}
