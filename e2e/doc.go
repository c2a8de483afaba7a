// Package e2e tests the whole system: every role, through a real XMPP server.
package e2e
