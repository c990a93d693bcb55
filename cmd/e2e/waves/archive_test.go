package waves

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"hearsay/cmd/e2e"
	"hearsay/cmd/internal/nodetest"
	"hearsay/cmd/internal/servertest"
)

// archived sends a message, and returns its ID in the recipient's archive.
func archived(from, to *servertest.Client, text string) string {
	return to.Wait(text, servertest.ID(from.Message(to.Bare, text))).Find("stanza-id").Attr("id")
}

// lastArchived returns the ID of the newest message in a user's archive.
func lastArchived(c *servertest.Client) string {
	const newest = "<set xmlns='http://jabber.org/protocol/rsm'><max>1</max><before/></set>"
	return c.Set("", "<query xmlns='urn:xmpp:mam:2'>"+newest+"</query>").Find("last").Text()
}

// reportNaming blocks and reports an address with some IDs. By may be empty.
func reportNaming(reporter *servertest.Client, address, by string, ids ...string) {
	if by != "" {
		by = "by='" + by + "'"
	}
	var named strings.Builder
	for _, id := range ids {
		fmt.Fprintf(&named, "<stanza-id xmlns='urn:xmpp:sid:0' id='%s' %s/>", id, by)
	}
	reporter.Set("", "<block xmlns='urn:xmpp:blocking'><item jid='"+address+"'>"+
		"<report xmlns='urn:xmpp:reporting:1' reason='urn:xmpp:reporting:spam'>"+named.String()+
		"<text>my reason</text></report></item></block>")
}

func namedMessagesAreFetched(t *testing.T, s *site, n standIn) {
	reporter := s.resident().For(t)
	fetched := func(address string, ids ...string) (messages string) {
		reportNaming(reporter, address, "", ids...)
		events := s.eventsUntil(n, func(e *servertest.Element) bool { return e.Attr("jid") == address }, "report")
		report := events[len(events)-1]
		e2e.Equal(t, "the reporter's text", report.Text(), "my reason")
		for _, m := range report.All("message") {
			messages += m.Attr("from") + ": " + m.Text() + ";"
		}
		return messages
	}

	spammer := s.farUser(t)
	ids := []string{"", "nonsense", "-1", "1", strings.Repeat("9", 100)}
	for _, text := range []string{"a", "b", "c", "d"} {
		ids = append(ids, archived(spammer, reporter, text))
	}
	want := fmt.Sprintf("%s: a;%[1]s: b;%[1]s: c;", spammer.Bare)
	e2e.Equal(t, "the first three", fetched(spammer.Bare, ids...), want)

	victim := s.farUser(t)
	victim.Wait("the reporter's message", servertest.ID(reporter.Message(victim.Bare, "my own words")))
	own := lastArchived(reporter)
	reporter.Wait("a bounce", servertest.ID(victim.Stanza("message", "error", reporter.JID, body("my own words")+
		"<error type='cancel'><gone xmlns='urn:ietf:params:xml:ns:xmpp-stanzas'/></error>")))
	e2e.Equal(t, "the reporter's own words", fetched(victim.Bare, own, lastArchived(reporter)), "")

	r, occupant, other := s.roomOf(t, reporter), s.farUser(t), s.farUser(t)
	whisper := func(c *servertest.Client, text string) string {
		return reporter.Wait(text, servertest.ID(c.Message(r.jid+"/owner", text))).Find("stanza-id").Attr("id")
	}
	seat := r.admit(occupant)
	r.admit(other)
	ids = []string{whisper(other, "hi"), whisper(occupant, "psst")}
	e2e.Equal(t, "an occupant's", fetched(seat, ids...), occupant.Bare+": psst;")

	last := s.farUser(t)
	e2e.Equal(t, "a domain's", fetched("far.example", own, archived(last, reporter, "e")), last.Bare+": e;")
	e2e.Equal(t, "those of the reporter's domain", fetched(s.domain, own), "")
}

func namedMessagesReachTheAdmin(t *testing.T, s *site) {
	shown := func(spammer *servertest.Client) (texts string) {
		var reports struct {
			Items []struct{ Messages []struct{ Text string } }
		}
		nodetest.Eventually(t, "the report", func() bool {
			nodetest.Must(t, json.Unmarshal([]byte(s.node.Run("reports", spammer.Bare, "--json")), &reports))
			return len(reports.Items) > 0
		})
		for _, m := range reports.Items[0].Messages {
			texts += m.Text
		}
		return texts
	}
	reporter, neighbour := s.resident().For(t), s.resident().For(t)
	for _, by := range []string{"", reporter.Bare, neighbour.Bare} {
		spammer, friend := s.farUser(t), s.farUser(t)
		archived(spammer, reporter, "not named")
		reportNaming(reporter, spammer.Bare, by, archived(friend, reporter, "someone else's"),
			archived(spammer, neighbour, "in another archive"), archived(spammer, reporter, "cheap sunglasses"))
		e2e.Equal(t, "the messages named by "+by, shown(spammer), "cheap sunglasses")
	}
}
