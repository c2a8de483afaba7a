package fhir

// LimitBytes spares a test from sending the full amount.
func (s *Server) LimitBytes(n int64) { s.client.maxBytes = n }
