package p3p

import "github.com/ofelia-federation/ofelia/internal/xmltext"

func toUTF8(content []byte) ([]byte, error) {
	text, line, err := xmltext.ToUTF8(content)
	if err != nil {
		return nil, errorAt(line, "%v", err)
	}
	return text, nil
}
