// Package webtest visits a live page from a test. Call [Serve], then [Visit] to
// speak plain HTTP to it, or [Open] to play a story in Chromium by keyboard alone:
//
//	b := webtest.Open(t, webtest.Serve(t, page))
//	b.Expect(".request", "Foxglove Books")
//	b.Audit("request")
//	b.Choose("name=Persona", "Work")
//	b.Tick("[value=given_name]", false)
//	b.Press(".request name=Approve")
//	b.Type("#pairing-code", b.Text(".pairing-code")+"\n")
//
// # Targets
//
// A [Browser]'s methods wait for a target, which is the first visible match of:
//
//	CSS                a selector
//	name=TEXT          a control with exactly this label, aria-label or text
//	CSS name=TEXT      such a control, in or among the matches of a selector
//	ID >> TARGET       a target in the same-origin frame with this id
package webtest
