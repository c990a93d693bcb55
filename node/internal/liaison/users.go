package liaison

import (
	"context"
	"slices"
	"time"

	"hearsay/node/admin"
	"hearsay/node/internal/engine"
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

// Report files a report, however it came, and draws its consequences on the XMPP server.
func (l *Liaison) Report(ctx context.Context, r trust.Report) (admin.ReportResult, error) {
	result, err := l.Engine.Report(ctx, r)
	if s := l.awaitSession(ctx); err == nil && s != nil {
		if r.Category == trust.Spam { // Being asked would tell a harasser's server where he was reported.
			s.inquire(r.About(), result.Answer)
		}
		if err := s.userRating.Reported(ctx, r, result.Receipt); err != nil {
			l.Log.Error("a report was counted, but its consequences were not recorded", "error", err)
		}
	}
	return result, err
}

// Score is the engine's, after a short wait for the account's own server if that is to be asked.
func (l *Liaison) Score(ctx context.Context, r admin.SubjectRequest) (trust.Answer, error) {
	l.awaitInquiry(ctx, r.Subject)
	return l.Engine.Score(ctx, r)
}

// Explain is to the engine's what [Liaison.Score] is.
func (l *Liaison) Explain(ctx context.Context, r admin.SubjectRequest) (trust.Explanation, error) {
	l.awaitInquiry(ctx, r.Subject)
	return l.Engine.Explain(ctx, r)
}

func (l *Liaison) awaitInquiry(ctx context.Context, text string) {
	s := l.Session()
	account, err := trust.ParseAccount(text)
	if s == nil || err != nil {
		return
	}
	if done := s.inquire(account, l.Engine.AnswerFor(engine.ForAdmin, account)); done != nil {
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
	answer := u.liaison.Engine.AnswerFor(u.audienceOf(asker, subject), subject)
	u.inquire(subject, answer)
	return answer
}

// audienceOf takes everyone on another server for that server's subjects themselves.
func (u users) audienceOf(asker, subject trust.Subject) engine.Audience {
	e := u.liaison.Engine
	switch {
	case e.IsProtected(asker):
		return engine.ForAdmin
	case asker == subject, asker.Domain() == subject.Domain() && !e.IsOwn(asker):
		return engine.ForSubject
	default:
		return engine.ForAnyone
	}
}

func (u users) learn(account trust.Subject, a signing.Affiliation) error {
	u.liaison.hear(account, a, false)
	return nil
}

func (l *Liaison) hear(account trust.Subject, a signing.Affiliation, embedded bool) {
	l.Engine.HearAffiliation(account, trust.Affiliation{Type: a.Type, Since: a.Since.UTC(), Trust: a.Trust}, embedded, l.Engine.Now().Add(heardFor))
}

func (u users) Affiliation(subject trust.Subject) (signing.Affiliation, bool) {
	account, _ := u.liaison.Engine.Account(subject)
	if shown := account.Released(u.liaison.Engine.Settings()); shown != nil {
		return *shown, true
	}
	return signing.Affiliation{}, false
}

func (u users) SharesAffiliations(domain trust.Subject) bool {
	return u.liaison.Engine.SeesAffiliations(domain)
}

// Report takes what does not come through the companion. Where that runs, a reporter whom it has
// not introduced is a guest or has only just signed up, and would otherwise count in full.
func (u users) Report(ctx context.Context, r trust.Report) (trust.Receipt, error) {
	if u.Companion.RunsOn(r.Reporter.Domain()) && !u.awaitIntroduction(ctx, r.Reporter) {
		return trust.Receipt{}, xmppbridge.Deferral("your account is not known here yet; block and report with your client instead, or try again later")
	}
	result, err := u.liaison.Report(ctx, r)
	return result.Receipt, err
}

// Withdraw takes a report back. A ban that rested on it is lifted with the verdict, or within the minute.
func (s *Session) Withdraw(ctx context.Context, w trust.Withdrawal) error {
	return s.liaison.Engine.Withdraw(ctx, w)
}

func (u users) Tally(account trust.Subject) trust.Tally { return u.liaison.Engine.Tally(account) }

func (u users) IsAllowed(account trust.Subject) bool {
	x, err := u.liaison.Engine.Explain(context.Background(), admin.SubjectRequest{Subject: account.String()})
	return err == nil && x.Ground == trust.GroundAllowed
}

// IsMissing knows only where the companion lists the accounts.
func (u users) IsMissing(subject trust.Subject) bool {
	_, known := u.liaison.Engine.Account(subject)
	listed, _ := u.listed.Load(subject.Domain())
	return !known && listed == true
}

func (u users) Sanctioned(ctx context.Context, account trust.Subject, text string) {
	u.liaison.notify(ctx, admin.NoticeSanction, account, text)
}
