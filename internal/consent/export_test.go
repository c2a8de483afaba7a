package consent

// Kind returns the name of m's kind.
func Kind(m Message) string { return m.kind() }
