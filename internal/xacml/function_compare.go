package xacml

var errMixedZones = processingError("a time with a zone and one without have no order: use time-in-range")

func (all catalogue) addComparisons() {
	for k := range ipKind {
		all.predicate(k.versions(), k.String()+"-equal", k, k, equal)
	}
	all.predicate(in1, "rfc822Name-match", stringKind, rfc822Kind, matchRFC822)
	all.predicate(in1, "x500Name-match", x500Kind, x500Kind, matchX500)

	for name, accepts := range map[string]func(order int) bool{
		"-greater-than":          func(order int) bool { return order > 0 },
		"-greater-than-or-equal": func(order int) bool { return order >= 0 },
		"-less-than":             func(order int) bool { return order < 0 },
		"-less-than-or-equal":    func(order int) bool { return order <= 0 },
	} {
		for _, k := range []kind{stringKind, integerKind, doubleKind, timeKind, dateKind, dateTimeKind} {
			all.binary(in1, k.String()+name, k, k, booleanKind, func(a, b Value) (Value, error) {
				if k == timeKind && a.zoned != b.zoned {
					return Value{}, errMixedZones
				}
				order, ordered := compare(a, b)
				return Boolean(ordered && accepts(order)), nil
			})
		}
	}
}

func equal(a, b Value) bool { return a.identity() == b.identity() }
