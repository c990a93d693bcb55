package xmpp

import (
	"context"
	"time"

	"hearsay/node/admin"
	"hearsay/signing"
	"hearsay/trust"
	"hearsay/xmppbridge/xmppdata"
)

// heardFor is how long an affiliation that came over XMPP is kept. The bridge asks again after as long.
const heardFor = 6 * time.Hour

func (n *node) Report(ctx context.Context, r trust.Report) (trust.Receipt, error) {
	result, err := admin.Report.Call(ctx, n.client, r)
	return result.Receipt, err
}

func (n *node) Accounts(ctx context.Context, census xmppdata.Census) error {
	err := n.Census(ctx, census)
	if err == nil && census.Whole {
		n.anonymous.Store(census.Host, census.Anonymous)
		if census.Anonymous {
			n.parts.Local.AccountChanges.NoteAll()
		}
	}
	return err
}

func (n *node) AwaitAccount(ctx context.Context, account trust.Subject) bool {
	for range n.parts.Local.AccountChanges.Follow(ctx) {
		if _, known := n.parts.Local.Account(account); known {
			return true
		}
	}
	return false
}

func (n *node) Check(ctx context.Context, m xmppdata.Held) xmppdata.Treatment {
	return n.parts.Waves.Check(ctx, m)
}

func (n *node) WroteBack(answers []xmppdata.Answer) { n.parts.Waves.Answered(answers) }

func (n *node) Stopped(stops []xmppdata.Stop) { n.parts.Watch.Take(stops) }

func (n *node) Suspended() []trust.Subject { return n.parts.Waves.Suspended() }

func (n *node) Learn(account trust.Subject, a signing.Affiliation) {
	n.parts.Verdicts.HearAffiliation(account, a, false, n.parts.Now().Add(heardFor))
}

func (n *node) Embedded(account trust.Subject, a signing.Affiliation) {
	n.parts.Verdicts.HearAffiliation(account, a, true, n.parts.Now().Add(heardFor))
}

func (n *node) Sanctioned(account trust.Subject, text string) {
	n.parts.Local.Notify(admin.NoticeSanction, account.String(), text)
}
