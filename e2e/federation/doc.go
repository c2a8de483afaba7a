// Package federation holds the tests that run across two Prosody servers joined
// by s2s, under two roots and with two brokers. It has no code of its own.
package federation
