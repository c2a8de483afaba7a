package consent

import (
	"encoding/xml"
	"strings"
	"time"

	"github.com/ofelia-federation/ofelia/stanzas"
)

// encoding/xml takes as long over an answer's document as the signature does. So
// the usual document, which has only plain attributes, is written and read here.
// Any other goes to encoding/xml, and a fuzz test holds the two to one meaning.

// The usual document is these, with a value between each and the next. JSON need
// not escape these quotation marks.
var (
	documentStart = []string{
		`<OfeliaDataExchange xmlns='` + stanzas.Namespace + `'><Header State='DATA' Type='ASW'/><User><Tokens AuthToken='`,
		`' Secret='`, `' ExpireDate='`, `'/></User><Data>`,
	}
	documentAttribute = []string{`<attribute name='`, `' timestamp='`, `'><![CDATA[`, `]]></attribute>`}
)

const documentEnd = `</Data></OfeliaDataExchange>`

// NewDocument returns the document of an answer.
func NewDocument(tokens stanzas.Tokens, data stanzas.Data) (string, error) {
	if document, ok := writeUsual(tokens, data); ok {
		return document, nil
	}
	document, err := xml.Marshal(stanzas.Exchange{
		Header: stanzas.Header{State: stanzas.StateData, Type: stanzas.TypeAnswer},
		User:   &stanzas.User{Tokens: &tokens},
		Data:   data,
	})
	return string(document), err
}

// Data returns the content of the answer, if it answers this handle and nonce.
func (a *Answer) Data(handle, nonce string) (stanzas.Data, error) {
	tokens, data, ok := readUsual(a.Document)
	if !ok {
		var document stanzas.Exchange
		if xml.Unmarshal([]byte(a.Document), &document) != nil || document.User == nil || document.User.Tokens == nil {
			return stanzas.Data{}, stanzas.Errorf(stanzas.Invalid, "the answer's document is malformed")
		}
		tokens, data = *document.User.Tokens, document.Data
	}
	if tokens.AuthToken != handle || tokens.Secret != nonce {
		return stanzas.Data{}, stanzas.Errorf(stanzas.Invalid, "the answer belongs to another read")
	}
	return data, nil
}

func writeUsual(tokens stanzas.Tokens, data stanzas.Data) (_ string, ok bool) {
	if tokens.ExpireDate == nil || data.GPS != nil || data.Cardio != nil || len(data.Items)+len(data.Unchanged) > 0 {
		return "", false
	}
	var b strings.Builder
	b.Grow(1 << 10)
	write := func(markup []string, values ...string) {
		for i, value := range values {
			b.WriteString(markup[i])
			b.WriteString(value)
		}
		b.WriteString(markup[len(values)])
	}
	until, err := tokens.ExpireDate.MarshalText()
	ok = err == nil && isWord(tokens.AuthToken) && isWord(tokens.Secret)
	write(documentStart, tokens.AuthToken, tokens.Secret, string(until))
	for _, a := range data.Attributes {
		at, err := a.Timestamp.MarshalText()
		ok = ok && err == nil && a.Accuracy == 0 && isWord(a.Name) && isVerbatim(a.JSON)
		write(documentAttribute, a.Name, string(at), a.JSON)
	}
	b.WriteString(documentEnd)
	return b.String(), ok
}

func readUsual(document string) (tokens stanzas.Tokens, data stanzas.Data, ok bool) {
	var until time.Time
	start, rest, ok := cutBetween(document, documentStart)
	if !ok || !isWord(start[0]) || !isWord(start[1]) || until.UnmarshalText([]byte(start[2])) != nil {
		return tokens, data, false
	}
	for rest != documentEnd {
		var values [3]string
		var at time.Time
		values, rest, ok = cutBetween(rest, documentAttribute)
		if !ok || !isWord(values[0]) || at.UnmarshalText([]byte(values[1])) != nil || !isVerbatim(values[2]) {
			return tokens, data, false
		}
		data.Attributes = append(data.Attributes, stanzas.Attribute{Name: values[0], Timestamp: at, JSON: values[2]})
	}
	return stanzas.Tokens{AuthToken: start[0], Secret: start[1], ExpireDate: &until}, data, true
}

// cutBetween returns what stands between the pieces of markup that text starts with.
func cutBetween(text string, markup []string) (values [3]string, rest string, ok bool) {
	rest, ok = strings.CutPrefix(text, markup[0])
	for i := 0; ok && i < len(values); i++ {
		values[i], rest, ok = strings.Cut(rest, markup[i+1])
	}
	return values, rest, ok
}

// isWord is true of an identifier and of an attribute's name.
func isWord(text string) bool {
	return !strings.ContainsFunc(text, func(r rune) bool { return (r < 'a' || r > 'z') && (r < '0' || r > '9') && r != '_' && r != '.' })
}

// isVerbatim reports whether a CDATA section holds text as it is. Malformed UTF-8 is read as U+FFFD.
func isVerbatim(text string) bool {
	return text != "" && !strings.Contains(text, "]]>") && !strings.ContainsFunc(text, func(r rune) bool { return r < ' ' || r >= '\ufffd' && r <= '\uffff' })
}
