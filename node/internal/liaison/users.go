package liaison

import (
	"context"
	"slices"
	"time"

	"hearsay/node/admin"
	"hearsay/node/internal/ops"
	"hearsay/node/internal/verdicts"
	"hearsay/signing"
	"hearsay/trust"
	"hearsay/xmppbridge"
)

const (
	// heardFor is how long an affiliation that came over XMPP is kept. The bridge asks again after as long.
	heardFor = 6 * time.Hour
	// inquiryPatience is how long an admin's look-up waits for a remote server.
	inquiryPatience = 3 * time.Second
)

// Reported draws a report's consequences on the XMPP server.
func (l *Liaison) Reported(ctx context.Context, r trust.Report, result admin.ReportResult) {
	s := l.awaitSession(ctx)
	if s == nil {
		return
	}
	if r.Category == trust.Spam { // Being asked would tell a harasser's server where he was reported.
		s.inquire(r.About(), result.Answer)
	}
	if err := s.userRating.Reported(ctx, r, result.Receipt); err != nil {
		l.Log.Error("a report was counted, but its consequences were not recorded", "error", err)
	}
}

// Inquire waits a little for an account's own server, if that is to be asked about it.
func (l *Liaison) Inquire(ctx context.Context, account trust.Subject) {
	s := l.Session()
	if s == nil {
		return
	}
	if done := s.inquire(account, l.parts.Verdicts.Answer(verdicts.ForAdmin, account.Ref())); done != nil {
		select {
		case <-done:
		case <-time.After(inquiryPatience):
		case <-ctx.Done():
		}
	}
}

// inquire asks an account's server for its affiliation, if none is known and the admin allows that.
func (s *Session) inquire(account trust.Subject, answer trust.Answer) <-chan struct{} {
	if answer.Affiliation != nil || !account.IsAccount() {
		return nil
	}
	asked, domain := s.settings.Asked, account.Domain()
	if asked.Anyone || asked.Buddies && s.liaison.isBuddy(domain) || slices.Contains(asked.Named, domain) || slices.Contains(asked.Named, account) {
		return s.inquirer.Inquire(account)
	}
	return nil
}

// users is the node as the server's users meet it.
type users struct{ *Session }

func (u users) Score(subject, asker trust.Subject) trust.Answer {
	answer := u.liaison.parts.Verdicts.Answer(u.audienceOf(asker, subject), subject.Ref())
	u.inquire(subject, answer)
	return answer
}

// audienceOf takes everyone on another server for that server's subjects themselves.
func (u users) audienceOf(asker, subject trust.Subject) verdicts.Audience {
	e := u.liaison.parts.Local.Settings()
	switch {
	case e.IsProtected(asker):
		return verdicts.ForAdmin
	case asker == subject, asker.Domain() == subject.Domain() && !e.IsOwn(asker):
		return verdicts.ForSubject
	default:
		return verdicts.ForAnyone
	}
}

func (u users) learn(account trust.Subject, a signing.Affiliation) error {
	u.liaison.hear(account, a, false)
	return nil
}

func (l *Liaison) hear(account trust.Subject, a signing.Affiliation, embedded bool) {
	l.parts.Verdicts.HearAffiliation(account, a, embedded, l.parts.Local.Now().Add(heardFor))
}

func (u users) Affiliation(subject trust.Subject) (signing.Affiliation, bool) {
	account, _ := u.liaison.parts.Local.Account(subject)
	if shown := account.Released(u.liaison.parts.Local.Settings()); shown != nil {
		return *shown, true
	}
	return signing.Affiliation{}, false
}

func (u users) SharesAffiliations(domain trust.Subject) bool {
	return u.liaison.parts.Verdicts.View().SeesAffiliations(domain)
}

// Report takes what does not come through the companion. Where that runs, a reporter whom it has
// not introduced is a guest or has only just signed up, and would otherwise count in full.
func (u users) Report(ctx context.Context, r trust.Report) (trust.Receipt, error) {
	if u.Companion.RunsOn(r.Reporter.Domain()) && !u.awaitIntroduction(ctx, r.Reporter) {
		return trust.Receipt{}, xmppbridge.Deferral("your account is not known here yet; block and report with your client instead, or try again later")
	}
	result, err := admin.Report.Call(ctx, u.liaison.client, r)
	return result.Receipt, err
}

// Withdraw takes a report back. A ban that rested on it is lifted with the verdict, or within the minute.
func (s *Session) Withdraw(ctx context.Context, w trust.Withdrawal) error {
	return ops.Evidence{Parts: s.liaison.parts}.Withdraw(ctx, w)
}

func (u users) Tally(account trust.Subject) trust.Tally {
	return u.liaison.parts.Verdicts.Tally(account.Key()).Tally
}

func (u users) IsAllowed(account trust.Subject) bool {
	return u.liaison.parts.Verdicts.Explain(verdicts.ForAdmin, account.Ref()).Ground == trust.GroundAllowed
}

// IsMissing knows only where the companion lists the accounts.
func (u users) IsMissing(subject trust.Subject) bool {
	_, known := u.liaison.parts.Local.Account(subject)
	listed, _ := u.listed.Load(subject.Domain())
	return !known && listed == true
}

func (u users) Sanctioned(ctx context.Context, account trust.Subject, text string) {
	u.liaison.notify(ctx, admin.NoticeSanction, account, text)
}
