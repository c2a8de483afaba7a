package seal

import (
	"bytes"
	"strings"
)

// Detach takes the payload out of a compact JWS (RFC 7515, appendix F). It leaves
// alone anything else, and a payload that a seal's padding would change.
func Detach(signed string) (rest string, payload []byte) {
	parts := strings.SplitN(signed, ".", 4)
	if len(parts) != 3 {
		return signed, nil
	}
	payload, ok := appendDecoded(nil, parts[1])
	if !ok || bytes.HasSuffix(payload, []byte(" ")) {
		return signed, nil
	}
	return parts[0] + ".." + parts[2], payload
}

// Attach reverses [Detach].
func Attach(rest string, payload []byte) string {
	header, signature, detached := strings.Cut(rest, "..")
	if !detached {
		return rest
	}
	return header + "." + b64.EncodeToString(payload) + "." + signature
}
