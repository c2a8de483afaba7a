// Package compat tests that what each release stored and sent still works. Its
// fixtures are under testdata, a directory for each release, and
// docs/developing.md says how to add one.
package compat
