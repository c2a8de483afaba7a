package rp

import "net/http"

// Monitoring serves /livez, /readyz and /metrics, none of which has personal
// data. It asks for no sign-in, so keep it off public ports.
func (p *Party) Monitoring() http.Handler { return p.node.Monitoring() }
