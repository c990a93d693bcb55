package ops

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"hearsay/node/admin"
	"hearsay/node/internal/local"
	"hearsay/node/internal/parts"
	"hearsay/node/internal/survey"
	"hearsay/signing"
	"hearsay/trust"
)

// journal has the operations on what the node has told the admin, and what admins have done.
type journal struct{ *parts.Parts }

func (o journal) serve(to *admin.Operations) {
	admin.ListNotices.Handle(to, o.listNotices)
	admin.DismissNotice.Handle(to, o.dismissNotice)
	admin.ListAudit.Handle(to, o.listAudit)
	admin.GetHistory.Handle(to, o.history)
	admin.ConfirmDate.Handle(to, o.confirmDate)
	admin.ConfirmKey.Handle(to, o.confirmKey)
}

func (o journal) confirmDate(ctx context.Context, _ admin.None) (time.Time, error) {
	err := o.ConfirmDate(ctx)
	return o.Now().UTC(), err
}

func (o journal) confirmKey(ctx context.Context, _ admin.None) (admin.None, error) {
	return admin.None{}, o.Feeds.ConfirmKey(ctx)
}

func (o journal) listNotices(context.Context, admin.None) ([]admin.Notice, error) {
	return o.Local.Notices(), nil
}

func (o journal) dismissNotice(ctx context.Context, r admin.DismissRequest) (admin.None, error) {
	return admin.None{}, o.Local.Change(ctx, func(tx *local.Tx) error {
		if !tx.DismissByID(r.ID) {
			return admin.Hint(fmt.Errorf("there is no notice %d", r.ID), "`hearsay notices` lists them")
		}
		return nil
	})
}

func (o journal) listAudit(_ context.Context, q admin.Query) (admin.Page[admin.AuditedAction], error) {
	return survey.Page(slices.DeleteFunc(o.Local.Actions(), func(a admin.AuditedAction) bool {
		shown := strings.Join([]string{a.Action, a.Target, a.Detail, a.Actor, a.At.Format("2006-01-02 15:04 MST")}, " ")
		return !strings.Contains(strings.ToLower(shown), strings.ToLower(q.Search))
	}), q), nil
}

func (o journal) history(context.Context, admin.None) (admin.History, error) {
	return o.Local.History(), nil
}

// Status gives what the parts know of the node. The caller adds where it listens, and its XMPP server.
func Status(p *parts.Parts) admin.Status {
	id, v, links, counts := p.Key.ID(), p.Verdicts.View(), p.Gossip(), p.Survey.Counts()
	status := admin.Status{
		ID: id, Generation: p.Feeds.Head(id).Generation, Domains: v.Settings.Domains, Started: p.Local.Opened().UTC(),
		Card:    signing.Card{ID: id, Domains: trust.Texts(v.Settings.Domains), Addresses: v.Settings.Addresses},
		Buddies: describeBuddies(p, links), Followers: links.Followers,
		BytesSent: links.Sent, BytesReceived: links.Received,
		Counts: admin.Counts{
			Published: p.Verdicts.Ratings(id), Subjects: counts.Subjects, Limited: counts.Limited,
			Blocked: counts.Blocked, Unjudged: counts.Unjudged, Reported: counts.Reported,
		},
	}
	status.Counts.Accounts, status.Counts.Notices = p.Local.Counts()
	status.Counts.Cases = p.Local.Reports.CountOpen() + p.Waves.CountOpen()
	for _, rater := range v.Raters() {
		status.Counts.Raters++
		status.Counts.Ratings += p.Verdicts.Ratings(rater.ID)
	}
	status.Warn(Failures(p)...)
	return status
}

// Failures says what keeps the node from working.
func Failures(p *parts.Parts) (failures []*admin.Error) {
	if err := p.Store.Err(); err != nil {
		refusal := fmt.Sprintf("the store refuses changes (%v)", err)
		failures = append(failures, &admin.Error{Message: refusal, Hint: "see whether the disk is full"})
	}
	return slices.Concat(failures, p.Clock.Warnings(), p.Feeds.Warnings())
}
