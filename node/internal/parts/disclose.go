package parts

import (
	"time"

	"hearsay/node/admin"
	"hearsay/node/internal/disclosure"
	"hearsay/trust"
)

// Disclose gives what the parts hold about a person. It is [Parts.Erase]'s twin, and a test keeps the two in step.
func (p *Parts) Disclose(person trust.Subject) []admin.Disclosed {
	f := disclosure.New(person)
	for _, part := range []interface{ Disclose(*disclosure.File) }{
		p.Local, p.Outbox, p.Contacts, p.Assessor, p.Appeals, p.Links, p.Waves, p.Watch,
	} {
		part.Disclose(f)
	}
	c := p.XMPP.Conduct(person)
	if c.Rated {
		f.Add("conduct under User Rating", time.Time{},
			"told of reports", c.Noticed, "warned", c.Warned, "banned", c.Banned, "consequences waiting", c.Waiting)
	}
	for _, at := range c.Penalties {
		f.Add("penalty under User Rating", at)
	}
	if c.Listed != nil {
		f.Add("entry on the server's block lists", time.Time{}, "retracted", c.Listed.Retracted)
	}
	return f.Items()
}
