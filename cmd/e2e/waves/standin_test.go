package waves

import (
	"html"
	"testing"
	"time"

	"hearsay/cmd/e2e"
	"hearsay/cmd/internal/nodetest"
	"hearsay/cmd/internal/servertest"
)

// A standIn is connected in the node's place. It answers only when told to, so by itself it is a hung node.
type standIn struct{ *servertest.Client }

func (s *site) standIn() standIn { return standIn{s.Component(s.Config.Components[0])} }

// about matches the questions about a sender.
func about(from string) servertest.Match {
	return func(e *servertest.Element) bool { return e.Find("check").Attr("from") == from }
}

// question waits for the next question about a sender, and returns its IQ.
func (n standIn) question(from string) *servertest.Element {
	return n.Wait("a question about "+from, about(from))
}

func (n standIn) answer(question *servertest.Element, do, text string) {
	n.Sendf("<iq type='result' id='%s' from='%s' to='%s'><checked xmlns='%s' do='%s'>%s</checked></iq>",
		question.Attr("id"), n.JID, question.Attr("from"), nsCompanion, do, html.EscapeString(text))
}

// promptly repeats an attempt until one is so quick that the module cannot have given up on the node.
// A busy machine can make any answer late, and what is late passes.
func promptly(t *testing.T, attempt func()) {
	t.Helper()
	nodetest.Eventually(t, "an attempt is quick enough", func() bool {
		began := time.Now()
		attempt()
		return time.Since(began) < prompt
	})
}

func TestTheSiteDelivers(t *testing.T) {
	e2e.OnBothServers(t, func(t *testing.T, sw e2e.Software) {
		s := newSite(t, sw)
		s.startNode(t)
		for _, user := range []*servertest.Client{s.resident(), s.newcomer()} {
			user.Wait("a message", servertest.ID(s.chat(s.stranger(), user.Bare, "hello")))
		}
		s.checkLogs(t)
	})
}
