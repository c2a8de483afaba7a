// Package outside holds the tests of what another module sees of this one.
package outside
