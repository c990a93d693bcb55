package companion

import (
	"context"
	"strconv"

	"hearsay/internal/stanza"
	"hearsay/trust"
	"hearsay/xmppbridge/internal/router"
	"hearsay/xmppbridge/xmppdata"
)

// check answers the module's question about a stranger's message, which it holds meanwhile.
func (c *Companion) check(ctx context.Context, req *router.Request) (*stanza.Element, error) {
	e := req.Payload
	m := xmppdata.Held{
		Sender: c.addressIn(e, "from"), Recipient: c.addressIn(e, "to"), Text: e.Content(),
		InRoom: e.Attr("room") == "true", Private: e.Attr("private") == "true", Absent: e.Attr("absent") == "true",
		Ornament: e.Attr("ornament") == "true", Dry: e.Attr("dry") == "true",
	}
	treatment := c.node.Check(ctx, m)
	return stanza.New(ns, "checked", "do", treatment.Action.String()).SetText(treatment.Text), nil
}

// addressIn gives the bare address in an attribute, or zero.
func (c *Companion) addressIn(e *stanza.Element, attribute string) trust.Subject {
	return c.router.Identify(e.Attr(attribute)).Bare
}

func (c *Companion) takeAnswers(events []*stanza.Element) {
	answers := make([]xmppdata.Answer, len(events))
	for i, e := range events {
		answers[i] = xmppdata.Answer{Sender: c.addressIn(e, "from"), Recipient: c.addressIn(e, "to")}
	}
	c.node.WroteBack(answers)
}

// takeStops takes what the module has refused. That is no event, so that a flood holds up no report.
func (c *Companion) takeStops(_ context.Context, req *router.Request) (*stanza.Element, error) {
	var stops []xmppdata.Stop
	for e := range req.Payload.All(ns, "stop") {
		count, _ := strconv.ParseInt(e.Attr("count"), 10, 32) // One that is none counts as one.
		stops = append(stops, xmppdata.Stop{
			From: c.addressIn(e, "from"), To: c.addressIn(e, "to"), Cause: xmppdata.StopCauseOf(e.Attr("cause")),
			WarnOnly: req.Payload.Attr("dry") == "true", Count: max(int(count), 1), Last: unixTime(e.Attr("at")),
		})
	}
	c.node.Stopped(stops)
	return nil, nil
}
