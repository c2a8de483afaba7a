// Package faults holds the seeded fault test, which docs/faults.md describes.
// It has no code but tests; start reading at TestFaults.
package faults
