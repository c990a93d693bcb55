package ops

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"hearsay/node/admin"
	"hearsay/node/internal/local"
	"hearsay/node/internal/parts"
	"hearsay/node/internal/redact"
	"hearsay/node/internal/verdicts"
	"hearsay/signing"
	"hearsay/trust"
	"hearsay/xmppbridge"
	"hearsay/xmppbridge/xmppdata"
)

// People has what those who are rated can see and do, and what the admin does for them.
type People struct{ *parts.Parts }

func (o People) serve(to *admin.Operations) {
	admin.GetStanding.Handle(to, o.standing)
	admin.ListStandings.Handle(to, o.ownStandings)
	admin.ListAppeals.Handle(to, o.listAppeals)
	admin.DecideAppeal.Handle(to, o.decideAppeal)
	admin.SendAppeal.Handle(to, o.sendAppeal)
	admin.OfferLink.Handle(to, o.offerLink)
	admin.WithdrawLink.Handle(to, o.withdrawLink)
	admin.ListLinks.Handle(to, o.listLinks)
	admin.Prefer.Handle(to, o.prefer)
	admin.Erase.Handle(to, o.erase)
}

// Appeal takes one from someone who has the right to make it, against a rating or the stopping of their text.
func (o People) Appeal(ctx context.Context, subject, appellant trust.Subject, text string) error {
	rated := o.Standing(verdicts.ForSubject, subject.Ref()).RatedHere
	return o.Local.Change(ctx, func(tx *local.Tx) error {
		campaign := o.Waves.Against(tx, subject)
		if !rated && campaign.IsZero() {
			return xmppbridge.Refusal(fmt.Sprintf("the standing of %s shows nothing from this server "+
				"to appeal against. If it names another server, appeal there", subject))
		}
		return o.Appeals.File(tx, admin.Appeal{Subject: subject, Appellant: appellant, Text: text, Campaign: campaign})
	})
}

func (o People) listAppeals(_ context.Context, q admin.AppealQuery) ([]admin.Appeal, error) {
	return o.Appeals.List(q.All), nil
}

func (o People) decideAppeal(ctx context.Context, r admin.DecideRequest) (decided admin.Appeal, err error) {
	action, outcome := "appeal uphold", xmppdata.Upheld
	if r.Retract {
		action, outcome = "appeal retract", xmppdata.Retracted
	}
	err = o.Feeds.Change(ctx, func(tx *local.Tx) (err error) {
		a, open := o.Appeals.Find(r.Appeal)
		if !open {
			refusal := xmppbridge.Refusal(fmt.Sprintf("no open appeal has the ID or the subject %.80q", r.Appeal))
			return admin.Hint(refusal, "`hearsay appeal list` shows them")
		}
		tx.Audit(action, a.Subject.String(), "")
		decided, err = o.Appeals.Decide(tx, a.Subject.Key(), outcome, r.Answer)
		if err != nil || !r.Retract {
			return err
		}
		if err := o.checkNoWildcard(a.Subject); err != nil {
			return err
		}
		if err := checkDigest(o.Parts, a.Subject.Ref(), r.Digest); err != nil {
			return err
		}
		_, _, err = retractAll(o.Parts, tx, a.Subject.Ref())
		return err
	})
	return decided, err
}

// checkNoWildcard refuses a retraction that would leave a wildcard's rating in force, and the appellant told otherwise.
func (o People) checkNoWildcard(subject trust.Subject) error {
	x := o.Verdicts.Explain(verdicts.ForAdmin, subject.Ref())
	for _, rater := range x.Contributions {
		own := rater.Kind == trust.RaterAdmin || rater.Kind == trust.RaterImport
		retracted := rater.About.IsZero() || rater.Kind == trust.RaterImport && rater.About.Domain() == subject
		if own && !retracted && len(categoriesOf(rater)) > 0 && x.Ground != trust.GroundAllowed {
			cause := fmt.Sprintf("%s is rated as part of %s, which covers other domains too", subject, rater.About)
			return admin.Hint(xmppbridge.Refusal(cause),
				fmt.Sprintf("first run `hearsay retract '%s'` or `hearsay allow %s`", rater.About, subject))
		}
	}
	return nil
}

func (o People) sendAppeal(ctx context.Context, r admin.SendAppealRequest) (admin.None, error) {
	subject, subjectErr := trust.ParseSubject(r.Subject)
	to, toErr := trust.ParseDomain(r.To)
	if err := errors.Join(subjectErr, toErr); err != nil {
		return admin.None{}, err
	}
	return admin.None{}, hintXMPP(o.Appeals.Send(ctx, subject, to, r.Text))
}

// offerLink signs a link about an account, and offers it to that account's home.
func (o People) offerLink(ctx context.Context, r admin.LinkRequest) (admin.None, error) {
	account, accountErr := trust.ParseAccount(r.Account)
	expires, expiresErr := expiry(r.Expires, o.Now(), 365*24*time.Hour)
	if err := cmp.Or(accountErr, expiresErr); err != nil {
		return admin.None{}, err
	}
	link, err := o.Feeds.Key().SignLink(account.Key(), r.URL, signing.At(expires))
	own := o.Local.Settings().IsOwn(account)
	switch {
	case err != nil:
	case own:
		err = hintXMPP(o.XMPP.Configured()) // Even the node's own user has no other way to say yes.
	default:
		err = hintXMPP(o.XMPP.OfferLink(ctx, account, link))
	}
	if err != nil {
		return admin.None{}, err
	}
	return admin.None{}, o.Local.Change(ctx, func(tx *local.Tx) error {
		tx.Audit("link offer", account.String(), r.URL)
		if !own {
			return nil
		}
		return o.Links.Take(tx, account, tx.Settings().Domains[0], link)
	})
}

// withdrawLink removes a link from one of the node's own accounts, or takes back one that it offered elsewhere.
func (o People) withdrawLink(ctx context.Context, r admin.LinkRequest) (admin.None, error) {
	account, err := trust.ParseAccount(r.Account)
	own := o.Local.Settings().IsOwn(account)
	if err == nil && !own {
		err = hintXMPP(o.XMPP.WithdrawLink(ctx, account, r.URL))
	}
	if err != nil {
		return admin.None{}, err
	}
	return admin.None{}, o.Feeds.Change(ctx, func(tx *local.Tx) error {
		tx.Audit("link withdraw", account.String(), r.URL)
		if !own {
			return nil
		}
		return o.Links.Remove(tx, account, func(offer admin.LinkOffer) bool { return offer.URL == r.URL })
	})
}

func (o People) listLinks(_ context.Context, r admin.SubjectRequest) ([]admin.LinkOffer, error) {
	account, err := ownAccount(o.Parts, r.Subject)
	if err != nil {
		return nil, admin.Hint(err, "`hearsay score` shows the links that another home publishes")
	}
	return o.Links.List(account), nil
}

// prefer changes a user's preferences, and gives them all.
func (o People) prefer(ctx context.Context, r admin.PreferRequest) (p admin.Preferred, err error) {
	account, err := ownAccount(o.Parts, r.Account)
	if err != nil {
		return p, err
	}
	err = o.Feeds.Change(ctx, func(tx *local.Tx) error {
		p = o.Contacts.Preferences(tx, account.Key())
		p.Account = account
		before := p
		set(&p.LowestScore, r.LowestScore)
		set(&p.DemandRelease, r.DemandRelease)
		set(&p.ShowScore, r.ShowScore)
		set(&p.Withhold, r.Withhold)
		if p == before {
			return nil
		}
		tx.Audit("preferences", account.String(), "")
		return errors.Join(o.Contacts.Prefer(tx, p), o.Assessor.Reassess(tx, account))
	})
	return p, err
}

// erase deletes what the node holds about one person, as a subject and as a reporter,
// from its own disk and from the copies of its feeds. It can be run again after a failure.
func (o People) erase(ctx context.Context, r admin.SubjectRequest) (result admin.Erasure, err error) {
	person, err := trust.ParseAccount(r.Subject)
	if err != nil {
		return result, err
	}
	if err := o.XMPP.Forget(person); err != nil {
		return result, err
	}
	err = o.Feeds.Change(ctx, func(tx *local.Tx) (err error) {
		suspended := o.Waves.Unsuspend(tx, person)
		result, err = o.Erase(tx, person)
		result.Unsuspended = suspended
		tx.Audit("erase", redact.Erased, "")
		return err
	})
	if err != nil {
		return result, err
	}
	if result.Unsuspended {
		o.XMPP.Unsuspended(ctx)
	}
	result.DamagedCopy, err = o.Store.DropDamaged()
	if err := errors.Join(err, o.Feeds.Purge()); err != nil {
		return result, admin.Hint(err,
			"the person is deleted, but may linger in the store's files; run the command again")
	}
	for _, c := range o.Verdicts.Explain(verdicts.ForAdmin, person.Ref()).Contributions {
		result.Remaining = append(result.Remaining, c.Rater)
	}
	slices.Sort(result.Remaining)
	result.Remaining = slices.Compact(result.Remaining)
	return result, nil
}
