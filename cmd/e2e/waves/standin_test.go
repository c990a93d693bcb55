package waves

import (
	"crypto/sha256"
	"fmt"
	"html"
	"testing"
	"time"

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

// questions returns the `check` of each question about a sender that the server has asked by now.
func (n standIn) questions(host, from string) (checks []*servertest.Element) {
	n.Sync(host)
	for question := n.Take(about(from)); question != nil; question = n.Take(about(from)) {
		checks = append(checks, question.Find("check"))
	}
	return checks
}

// fill replaces one of the copy's tables by some addresses, which all get one value.
func (n standIn) fill(host, table, value string, addresses ...string) {
	rows := ""
	for _, address := range addresses {
		rows += fmt.Sprintf("%x=%s;", sha256.Sum256([]byte(address)), value)
	}
	n.Set(host, fmt.Sprintf("<replace xmlns='%s' table='%s' first='true' digest='1'>%s</replace>", nsCompanion, table, rows))
}

// events takes the next batch of events, as a node does.
func (n standIn) events() *servertest.Element {
	batch := n.Wait("events", func(e *servertest.Element) bool { return e.Find("events") != nil })
	count := 0
	for _, name := range []string{"report", "unblock", "account", "contact", "answer", "ban", "unban"} {
		count += len(batch.All(name))
	}
	n.Sendf("<iq type='result' id='%s' from='%s' to='%s'><taken xmlns='%s' count='%d'/></iq>",
		batch.Attr("id"), n.JID, batch.Attr("from"), nsCompanion, count)
	return batch
}
