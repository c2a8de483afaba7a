// Package sets treats short slices as sets. Call [Subset].
package sets

import "slices"

// Subset reports whether every element of some is in all.
func Subset[E comparable](some, all []E) bool {
	return !slices.ContainsFunc(some, func(e E) bool { return !slices.Contains(all, e) })
}
