package ops

import (
	"cmp"
	"context"
	"errors"

	"hearsay/node/admin"
	"hearsay/node/internal/local"
	"hearsay/node/internal/parts"
	"hearsay/node/internal/survey"
	"hearsay/node/internal/verdicts"
	"hearsay/signing"
	"hearsay/trust"
	"hearsay/xmppbridge"
	"hearsay/xmppbridge/xmppdata"
)

// Evidence takes what users report and what their server sees. Each method returns once that is stored.
// An error is for good if it is an [xmppbridge.Refusal], and otherwise may pass.
type Evidence struct{ *parts.Parts }

func (o Evidence) serve(to *admin.Operations) {
	admin.Report.Handle(to, o.report)
	admin.ListReports.Handle(to, o.listReports)
}

// take stores evidence, and signs it now if it can. Otherwise package feeds keeps trying and tells the
// admin, so whoever sent the evidence need not send it again.
func (o Evidence) take(ctx context.Context, edit func(*local.Tx) error) error {
	stored := false
	err := o.Feeds.Change(ctx, func(tx *local.Tx) error {
		tx.After(func() { stored = true })
		return final(tx, edit(tx))
	})
	if stored && err != nil {
		o.Log.Warn("evidence is stored, but not published yet", "cause", err)
		return nil
	}
	return err
}

// final marks a transaction's own error as one that no retry would change: it has not touched the disk yet.
func final(tx *local.Tx, err error) error {
	if err := cmp.Or(err, tx.Err()); err != nil {
		return refusal{err}
	}
	return nil
}

type refusal struct{ error }

func (r refusal) Unwrap() []error { return []error{r.error, xmppbridge.Refusal("it cannot be taken")} }

// report files a user's report. The answer is about whom it was filed against.
func (o Evidence) report(ctx context.Context, r trust.Report) (result admin.ReportResult, err error) {
	if r.Witness == trust.ByOtherServer {
		return result, o.Contacts.TakeServersReport(ctx, r)
	}
	if r.Resource != "" && r.Person.IsZero() && o.isNoRoom(r.Subject) {
		r.Person = r.Subject
	}
	err = o.take(ctx, func(tx *local.Tx) (err error) {
		// The node's own first contacts outlast whatever the server forgets. For a domain they take a search.
		if tx.Reports().LacksEncounter(r) {
			r.Encounter.Last = o.Contacts.Last(r.About(), r.Reporter)
		}
		tx.Audit("report", r.About().String(), "")
		r.Fingerprints = o.Waves.Written(r)
		var countsFor trust.Reporter
		result.Receipt, countsFor, err = tx.Reports().File(r)
		if countsFor != "" {
			o.Contacts.Complain(tx, r, countsFor)
		}
		o.XMPP.NoteConsequences(tx, r, result.Receipt)
		return err
	})
	if err != nil {
		return result, err
	}
	_ = o.Waves.NoteReport(ctx, r) // The report is stored, and the next stopped message lists its campaign.
	result.Answer = o.Verdicts.Answer(verdicts.ForAdmin, r.About().Ref())
	o.XMPP.Reported(ctx, r, result.Receipt, result.Answer)
	return result, nil
}

// isNoRoom reports whether the node can tell that an address with a resource is no occupant's.
func (o Evidence) isNoRoom(bare trust.Subject) bool {
	return bare.IsDomain() || o.Local.Settings().IsOwn(bare) || o.Verdicts.Affiliation(bare) != nil
}

func (o Evidence) listReports(_ context.Context, q admin.Query) (admin.Page[admin.FiledReport], error) {
	return survey.Page(o.Local.Reports.List(survey.Matcher(q)), q), nil
}

// Withdraw takes back a user's reports about an address that they have unblocked.
// A ban that rested on them is lifted with the verdict, or within the minute.
func (o Evidence) Withdraw(ctx context.Context, w trust.Withdrawal) error {
	return o.take(ctx, func(tx *local.Tx) error {
		for _, subject := range tx.Reports().Withdraw(w) {
			o.Contacts.Withdraw(tx, subject, w.Reporter)
		}
		return nil
	})
}

// Ban takes a moderator's ban from one of the server's rooms, or its end.
func (o Evidence) Ban(ctx context.Context, b trust.Ban) error {
	return o.take(ctx, func(tx *local.Tx) error {
		tx.Reports().Ban(b)
		return nil
	})
}

// FirstContacts takes those that the server has seen.
func (o Evidence) FirstContacts(ctx context.Context, contacts []xmppdata.FirstContact) error {
	return o.Local.Change(ctx, func(tx *local.Tx) error {
		o.Contacts.Take(tx, contacts)
		for _, contact := range contacts {
			if contact.Handling == xmppdata.Limited {
				o.Assessor.NoteLimiting(tx, contact.Sender, contact.At)
			}
		}
		return final(tx, nil)
	})
}

// Census takes the server's word on its accounts.
func (o Evidence) Census(ctx context.Context, census xmppdata.Census) error {
	return o.take(ctx, func(tx *local.Tx) (err error) {
		o.Contacts.TakeCensus(tx, census)
		for _, subject := range o.missingFrom(census) {
			err = errors.Join(err, o.forget(tx, subject, true)) // It may be back in the next list.
		}
		for _, account := range census.Accounts {
			if account.Deleted {
				err = errors.Join(err, o.forget(tx, account.Address, false))
			} else {
				err = errors.Join(err, o.observe(tx, account))
			}
		}
		return err
	})
}

// missingFrom gives the accounts that have left a whole census.
func (o Evidence) missingFrom(census xmppdata.Census) (missing []trust.Subject) {
	if !census.Whole {
		return nil
	}
	known := o.Local.Accounts()
	for _, account := range census.Accounts {
		delete(known, account.Address.Key())
	}
	for _, account := range known {
		if account.Subject.Domain() == census.Host && account.Observed != nil {
			missing = append(missing, account.Subject)
		}
	}
	return missing
}

// forget deletes what belongs to the person behind an account, the admin's word included,
// since someone else may take the name next.
func (o Evidence) forget(tx *local.Tx, account trust.Subject, mayReturn bool) error {
	o.Assessor.Forget(tx, account)
	o.Links.Forget(tx, account)
	if !mayReturn {
		tx.Reports().ForgetMute(account)
	}
	o.Waves.Depart(tx, account, mayReturn)
	o.Contacts.Forget(tx, account, mayReturn)
	return tx.EditAccount(account, func(a *local.Account) { *a = local.Account{} })
}

func (o Evidence) observe(tx *local.Tx, account xmppdata.Account) error {
	if account.Ties != nil {
		o.Assessor.TakeTies(tx, account.Address, account.Ties)
	}
	seen := signing.Affiliation{Type: account.Affiliation, Since: signing.At(account.Created)}
	if known, _ := tx.Account(account.Address); known.Observed == nil || *known.Observed != seen {
		if err := tx.EditAccount(account.Address, func(a *local.Account) { a.Observed = &seen }); err != nil {
			return err
		}
	}
	return o.Assessor.Reassess(tx, account.Address)
}

// Complaint takes one that another server has posted about one of this node's accounts.
func (o Evidence) Complaint(ctx context.Context, posted xmppdata.Complaint) error {
	return o.Local.Change(ctx, func(tx *local.Tx) error { return o.Contacts.TakeComplaint(tx, posted) })
}
