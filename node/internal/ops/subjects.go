package ops

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"hearsay/node/admin"
	"hearsay/node/internal/assess"
	"hearsay/node/internal/facts"
	"hearsay/node/internal/index"
	"hearsay/node/internal/local"
	"hearsay/node/internal/parts"
	"hearsay/node/internal/verdicts"
	"hearsay/node/internal/when"
	"hearsay/signing"
	"hearsay/trust"
	"hearsay/trust/criteria"
)

// subjects are the admin's questions and decisions about one subject, and the lists of those.
type subjects struct{ *parts.Parts }

func (o subjects) serve(to *admin.Operations) {
	admin.Score.Handle(to, o.score)
	admin.Explain.Handle(to, o.explain)
	admin.Rate.Handle(to, o.rate)
	admin.Unrate.Handle(to, o.unrate)
	admin.Retract.Handle(to, o.retract)
	admin.RetractAsSeen.Handle(to, o.retractAsSeen)
	admin.Allow.Handle(to, o.allow)
	admin.Unallow.Handle(to, o.unallow)
	admin.Affiliate.Handle(to, o.affiliate)
	admin.Assess.Handle(to, o.assess)
	admin.ListVerdicts.Handle(to, o.Survey.Verdicts)
	admin.ListRatings.Handle(to, o.listRatings)
	admin.ListAllowed.Handle(to, o.listAllowed)
}

type subjectEdit func(*local.Tx, trust.Ref) error

// change makes one about a subject as the admin typed it, and gives the answer after it.
func (o subjects) change(ctx context.Context, text string, edit subjectEdit) (trust.Answer, error) {
	ref, err := resolve(o.Parts, text)
	if err != nil {
		return trust.Answer{}, err
	}
	if ref.Subject.IsDomain() && strings.Contains(strings.TrimRight(text, "/ "), "/") {
		return trust.Answer{}, admin.Hint(fmt.Errorf("%.80q could be a link, or the server %s", text, ref),
			"start a link with https://, or give the domain alone")
	}
	if err := o.Feeds.Change(ctx, func(tx *local.Tx) error { return edit(tx, ref) }); err != nil {
		return trust.Answer{}, err
	}
	return o.Verdicts.Answer(verdicts.ForAdmin, ref), nil
}

func (o subjects) score(ctx context.Context, r admin.SubjectRequest) (trust.Answer, error) {
	ref, err := resolve(o.Parts, r.Subject)
	if err != nil {
		return trust.Answer{}, err
	}
	o.awaitInquiry(ctx, ref)
	return o.Verdicts.Answer(verdicts.ForAdmin, ref), nil
}

// inquiryPatience is how long an admin's look-up waits for a remote server.
const inquiryPatience = 3 * time.Second

// awaitInquiry waits a little for an account's own server, if that is to be asked about it.
func (o subjects) awaitInquiry(ctx context.Context, ref trust.Ref) {
	if settled := o.XMPP.Inquire(ref.Subject, o.Verdicts.Answer(verdicts.ForAdmin, ref)); settled != nil {
		select {
		case <-settled:
		case <-time.After(inquiryPatience):
		case <-ctx.Done():
		}
	}
}

func (o subjects) explain(ctx context.Context, r admin.SubjectRequest) (trust.Explanation, error) {
	ref, err := resolve(o.Parts, r.Subject)
	if err != nil {
		return trust.Explanation{}, err
	}
	o.awaitInquiry(ctx, ref)
	x := o.Verdicts.Explain(verdicts.ForAdmin, ref)
	x.Notes = append(x.Notes, o.notes(ref)...)
	if x.Domain != nil {
		x.Domain.Notes = append(x.Domain.Notes, o.notes(ref.Domain().Ref())...)
	}
	return x, nil
}

// notes are what the other parts add to an explanation.
func (o subjects) notes(ref trust.Ref) []string {
	notes := slices.Concat(o.Assessor.Notes(ref.Subject), o.Contacts.Notes(ref.Subject), o.Appeals.Notes(ref.Subject))
	if n := o.Local.Reports.Doubted(ref.Key); n > 0 {
		notes = append(notes, fmt.Sprintf("reports that earn no points: %d; `hearsay reports` says why", n))
	}
	if n := o.Local.Reports.StandIns(ref.Key); n > 0 {
		notes = append(notes, fmt.Sprintf("reports that have come back from a buddy, without their texts: %d", n))
	}
	return notes
}

func (o subjects) rate(ctx context.Context, r admin.RateRequest) (trust.Answer, error) {
	return o.change(ctx, r.Subject, func(tx *local.Tx, ref trust.Ref) error {
		var reaches reach
		if r.Score <= tx.Settings().Rules.BlockAt {
			reaches = o.isBlockable
		}
		o.settle(tx, ref, reaches, r.Seen)
		return o.putRating(tx, ref, r)
	})
}

func (o subjects) putRating(tx *local.Tx, ref trust.Ref, r admin.RateRequest) error {
	expires, err := expiry(r.Expires, tx.Now, tx.Settings().OpinionLifetime)
	if err != nil {
		return err
	}
	tx.Audit("rate", ref.String(), fmt.Sprintf("%d %s", r.Score, r.Reason))
	rating := signing.Rating{Opinion: r.Score, OpinionExpires: signing.At(expires), Reason: r.Reason}
	return putAll(tx, &o.Local.OwnRatings, o.Waves.Decide(tx, ref), rating)
}

func putAll(tx *local.Tx, ratings *local.Ratings, refs []trust.Ref, rating signing.Rating) error {
	for _, ref := range refs {
		if err := ratings.Put(tx, local.Rating{Ref: ref, Rating: rating}); err != nil {
			return err
		}
	}
	return nil
}

func (o subjects) unrate(ctx context.Context, r admin.SubjectRequest) (trust.Answer, error) {
	return o.change(ctx, r.Subject, func(tx *local.Tx, ref trust.Ref) error {
		tx.Audit("unrate", ref.String(), "")
		var found bool
		for _, covered := range o.Waves.Covers(ref) {
			rated, err := tx.Unrate(covered.Key)
			if err != nil {
				return err
			}
			found = found || rated
		}
		if !found {
			return admin.Hint(fmt.Errorf("the admin has not rated %s", ref), "`hearsay explain` shows who has")
		}
		return nil
	})
}

func (o subjects) allow(ctx context.Context, r admin.AllowRequest) (trust.Answer, error) {
	return o.change(ctx, r.Subject, func(tx *local.Tx, ref trust.Ref) error {
		o.settle(tx, ref, nil, r.Seen)
		return o.putAllowance(tx, ref, r)
	})
}

func (o subjects) putAllowance(tx *local.Tx, ref trust.Ref, r admin.AllowRequest) error {
	expires, err := expiry(r.Expires, tx.Now, 0)
	if err != nil {
		return err
	}
	detail := r.Reason
	if !expires.IsZero() {
		detail = strings.TrimSpace(detail + expires.UTC().Format(" (until 2006-01-02 15:04 UTC)"))
	}
	tx.Audit("allow", ref.String(), detail)
	o.Contacts.CountSoon(tx)
	rating := signing.Rating{OpinionExpires: cmp.Or(signing.At(expires), index.Never), Reason: r.Reason}
	if ref.Subject.Kind() == trust.KindText {
		rating.Reason = cmp.Or(r.Reason, "part of the campaign "+ref.String())
	}
	o.Waves.Pardon(tx, ref)
	return putAll(tx, &o.Local.Allowed, o.Waves.Decide(tx, ref), rating)
}

func (o subjects) unallow(ctx context.Context, r admin.SubjectRequest) (trust.Answer, error) {
	return o.change(ctx, r.Subject, func(tx *local.Tx, ref trust.Ref) error {
		tx.Audit("unallow", ref.String(), "")
		o.Contacts.CountSoon(tx)
		var found bool
		for _, covered := range o.Waves.Covers(ref) {
			found = o.Local.Allowed.Remove(tx, covered.Key) || found
		}
		allowance := o.Verdicts.Explain(verdicts.ForAdmin, ref).Allowance
		switch {
		case found:
			return nil
		case allowance != nil && allowance.Kind == trust.RaterAdmin:
			return admin.Hint(fmt.Errorf("%s is allowed as part of %s, which covers more", ref, allowance.About),
				fmt.Sprintf("`hearsay unallow '%s'` ends that", allowance.About))
		case tx.Settings().IsProtected(ref.Subject):
			return admin.Hint(fmt.Errorf("%s is one of this node's domains or admins, which are always allowed", ref),
				"they are named in hearsay.toml")
		case allowance != nil:
			return admin.Hint(fmt.Errorf("%s is allowed by %s", ref, allowance.Rater),
				"`hearsay rate` overrules a list")
		default:
			return admin.Hint(fmt.Errorf("%s is not allowed", ref), "`hearsay allowed` lists what is")
		}
	})
}

func (o subjects) affiliate(ctx context.Context, r admin.AffiliateRequest) (trust.Answer, error) {
	return o.change(ctx, r.Account, func(tx *local.Tx, ref trust.Ref) error {
		stated, err := statedIn(r, tx.Now)
		if err != nil {
			return err
		}
		tx.Audit("affiliate", ref.String(), r.Affiliation)
		if err := tx.EditAccount(ref.Subject, func(a *local.Account) { a.Stated = stated }); err != nil {
			return err
		}
		return o.Assessor.Reassess(tx, ref.Subject)
	})
}

func statedIn(r admin.AffiliateRequest, now time.Time) (*signing.Affiliation, error) {
	if strings.EqualFold(r.Affiliation, "none") {
		return nil, nil
	}
	kind, err := signing.ParseAffiliationType(r.Affiliation)
	stated := &signing.Affiliation{Type: kind, Trust: r.Trust}
	if err != nil || r.Since == "" {
		return stated, err
	}
	since, err := when.Date(r.Since, now)
	if err == nil && since.After(now.Add(24*time.Hour)) {
		err = fmt.Errorf("%s is in the future, so no account can be from then", r.Since)
	}
	stated.Since = signing.At(since.Truncate(24 * time.Hour))
	return stated, err
}

func (o subjects) listRatings(_ context.Context, q admin.Query) (page admin.Page[admin.Rating], err error) {
	if q.List != "" {
		return listEntries(o.Parts, q)
	}
	id := o.Key.ID()
	if q.Rater != "" {
		if id, err = findNode(o.Verdicts, q.Rater); err != nil {
			return page, err
		}
	}
	page = o.Survey.Ratings(q, id)
	name := o.Verdicts.Node(o.Verdicts.View(), id).Name
	for i := range page.Items {
		page.Items[i].Kind, page.Items[i].Rater, page.Items[i].ID = trust.RaterNode, name, id
	}
	return page, nil
}

func (o subjects) listAllowed(_ context.Context, q admin.Query) (admin.Page[admin.Rating], error) {
	return o.Survey.Allowed(q), nil
}

func (o subjects) assess(ctx context.Context, r admin.AssessRequest) (result admin.Assessed, err error) {
	subject, err := trust.ParseSubject(r.Subject)
	if err != nil {
		return result, err
	}
	if err := o.checkAssessable(subject); err != nil {
		return result, err
	}
	stated, err := statedFacts(r, criteria.TableFor(subject))
	if err != nil {
		return result, err
	}
	var seen assess.Probed
	if r.Probe && subject.IsDomain() {
		if seen, err = o.Assessor.Probe(ctx, subject); err != nil {
			return result, err
		}
	}
	err = change(ctx, o.Parts, r.DryRun, func(tx *local.Tx) (err error) {
		var learned bool
		result, learned, err = o.Assessor.Learn(tx, subject, seen, stated)
		if learned {
			tx.Audit("assess", subject.String(), fmt.Sprintf("%d points", result.Score))
		}
		return err
	})
	result.DryRun, result.Answer = r.DryRun, o.Verdicts.Answer(verdicts.ForAdmin, subject.Ref())
	return result, err
}

func statedFacts(r admin.AssessRequest, table criteria.Table) (stated criteria.Facts, err error) {
	stated = criteria.Facts{}
	if r.File != nil {
		if _, stated, err = facts.Read(r.File, table); err != nil {
			return nil, admin.Hint(fmt.Errorf("the file of facts: %w", err), "nothing was changed")
		}
	}
	for _, text := range r.State {
		name, value, _ := strings.Cut(text, "=")
		if err := stated.State(table, name, value); err != nil {
			return nil, admin.Hint(err,
				"write facts like website=yes, years=7 or admin_scores=30,40; nothing was changed")
		}
	}
	return stated, nil
}

func (o subjects) checkAssessable(subject trust.Subject) error {
	settings := o.Local.Settings()
	account, _ := o.Local.Account(subject)
	switch {
	case subject.IsWildcard():
		return admin.Hint(fmt.Errorf("%s is many domains", subject), "assess one at a time")
	case subject.IsAccount() && !settings.IsOwn(subject):
		return admin.Hint(
			fmt.Errorf("%s is not an account on this node's domains, and only its home knows its facts", subject),
			"`hearsay rate` gives an opinion of any account or room")
	case subject.IsAccount() && account.Affiliation(settings) == nil:
		return admin.Hint(fmt.Errorf("this node does not know the account %s", subject),
			"name it with `hearsay affiliate`, or run the companion module")
	}
	return nil
}
