package p3p

import (
	"cmp"
	"slices"
	"strings"

	"github.com/ofelia-federation/ofelia/stanzas"
)

// A Statement says what is done with some data. Unless it is NonIdentifiable,
// it has a retention, and at least one purpose and one recipient.
type Statement struct {
	Line int
	// Consequence is the site's own explanation.
	Consequence string
	// NonIdentifiable is the site's claim that it collects nothing here, or
	// makes it anonymous at once.
	NonIdentifiable      bool
	Purposes, Recipients []Practice
	// ExtensionPurposes are named in an EXTENSION, as P3P 1.1's primary purposes are.
	ExtensionPurposes []string
	Retention         string
	Data              []Data

	// These stand in, in terms, for what extensions say.
	impliedPurposes, impliedRecipients []Practice
}

// A Practice is a purpose or a recipient, in the vocabulary of P3P 1.0.
type Practice struct {
	Word string
	// Choice is "opt-in" or "opt-out", or empty if the person has none.
	Choice string
}

var (
	recipients = []string{"ours", "delivery", "same", "other-recipient", "unrelated", "public"}
	// retentions go from the shortest to the longest.
	retentions = []string{"no-retention", "stated-purpose", "legal-requirement", "business-practices", "indefinitely"}

	// draftPurposes are from before P3P 1.0. Each becomes all that it could mean.
	draftPurposes = map[string][]string{
		"customization": {"tailoring", "individual-decision"},
		"custom":        {"tailoring", "individual-decision"},
		"targeting":     {"tailoring"},
		"profiling":     {"individual-analysis", "individual-decision"},
		"research":      {"develop"},
	}
)

func (p *Policy) readStatement(e *element, definitions schema) (s Statement, err error) {
	s.Line = e.line
	for _, child := range e.children {
		switch child.name {
		case "consequence", "consequence-group":
			s.Consequence = cmp.Or(s.Consequence, child.words())
			for _, translation := range child.children {
				s.Consequence = cmp.Or(s.Consequence, translation.words())
			}
		case "non-identifiable":
			s.NonIdentifiable = true
			s.Consequence = cmp.Or(s.Consequence, child.words())
		case "purpose":
			err = p.readPurposes(child, &s)
		case "recipient":
			err = s.readRecipients(child)
		case "retention":
			err = s.readRetention(child)
		case "data-group", "extension":
		default:
			err = child.errorf("<%.40s> cannot stand in a STATEMENT; correct it, or put it in an EXTENSION", child.name)
		}
		if err != nil {
			return s, err
		}
	}
	if missing := s.missing(); missing != "" && !s.NonIdentifiable {
		return s, e.errorf("the STATEMENT names no %s; add one, or mark the statement NON-IDENTIFIABLE", missing)
	}
	s.Data, err = readData(e, definitions)
	return s, err
}

// missing returns a part that terms need and s lacks, if there is one.
func (s *Statement) missing() string {
	switch {
	case len(s.Purposes)+len(s.impliedPurposes) == 0:
		return "PURPOSE"
	case len(s.Recipients) == 0:
		return "RECIPIENT"
	case s.Retention == "":
		return "RETENTION"
	}
	return ""
}

func (p *Policy) readPurposes(e *element, s *Statement) error {
	if e.words() != "" {
		return e.errorf("PURPOSE holds text; write each purpose as an element, such as <current/>")
	}
	for _, child := range e.children {
		if child.name == "extension" {
			s.readExtensionPurposes(child)
			continue
		}
		words := []string{child.name}
		if !slices.Contains(stanzas.Purposes(), child.name) {
			if words = draftPurposes[child.name]; words == nil {
				words = []string{"other-purpose"}
			}
			p.warn(child, "<%.40s> is not a purpose of P3P 1.0, and is read as %s", child.name, strings.Join(words, " and "))
		}
		choice, err := choiceOf(child)
		if err != nil {
			return err
		}
		for _, word := range words {
			s.Purposes = include(s.Purposes, Practice{word, choice})
		}
	}
	return nil
}

// readExtensionPurposes keeps the terms from looking narrower than the policy.
// An optional extension only adds detail, but a mandatory one may add any use.
func (s *Statement) readExtensionPurposes(extension *element) {
	if extension.isMandatory() {
		s.impliedPurposes = include(s.impliedPurposes, Practice{Word: "other-purpose"})
	}
	for _, child := range extension.children {
		named := []*element{child}
		if child.name == "ppurpose" {
			named = child.children
		}
		for _, purpose := range named {
			s.ExtensionPurposes = append(s.ExtensionPurposes, purpose.name)
			if purpose.name == "marketing" {
				s.impliedPurposes = include(s.impliedPurposes, Practice{Word: "contact"})
			}
		}
	}
}

func (s *Statement) readRecipients(e *element) error {
	if e.words() != "" {
		return e.errorf("RECIPIENT holds text; write each recipient as an element, such as <ours/>")
	}
	for _, child := range e.children {
		switch {
		case child.name == "extension" && child.isMandatory():
			s.impliedRecipients = []Practice{{Word: "unrelated"}}
		case child.name == "extension", child.name == "recipient-description":
		case slices.Contains(recipients, child.name):
			choice, err := choiceOf(child)
			if err != nil {
				return err
			}
			s.Recipients = include(s.Recipients, Practice{child.name, choice})
		default:
			return child.errorf("unknown recipient <%.40s>; use one of: %s", child.name, strings.Join(recipients, ", "))
		}
	}
	return nil
}

func (s *Statement) readRetention(e *element) error {
	for _, child := range e.children {
		if slices.Contains(retentions, child.name) {
			s.Retention = longer(s.Retention, child.name)
		} else if child.name != "extension" {
			return child.errorf("unknown retention <%.40s>; use one of: %s", child.name, strings.Join(retentions, ", "))
		}
	}
	return nil
}

func longer(a, b string) string {
	if slices.Index(retentions, a) > slices.Index(retentions, b) {
		return a
	}
	return b
}

func choiceOf(e *element) (string, error) {
	switch required := strings.ReplaceAll(strings.ToLower(e.attrs["required"]), "_", "-"); required {
	case "", "always":
		return "", nil
	case "opt-in", "opt-out":
		return required, nil
	}
	return "", e.errorf("required is %.40q; use always, opt-in or opt-out", e.attrs["required"])
}

// include adds a practice once. Of two choices, the one that leaves the person
// less say stands.
func include(practices []Practice, p Practice) []Practice {
	i := slices.IndexFunc(practices, func(known Practice) bool { return known.Word == p.Word })
	if i < 0 {
		return append(practices, p)
	}
	if p.Choice == "" || practices[i].Choice == "opt-in" {
		practices[i] = p
	}
	return practices
}
