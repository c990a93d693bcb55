package earned

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"hearsay/node/admin"
	"hearsay/node/internal/engine"
	"hearsay/signing"
	"hearsay/trust"
	"hearsay/xmppbridge"
)

const (
	// maxAppealText bounds an appeal and its answer, in characters.
	maxAppealText = 2000
	// maxOpenAppeals bounds the admin's inbox, and maxOpenPerDomain one domain's share of it.
	maxOpenAppeals, maxOpenPerDomain = 500, 20
	// appealsSentPerDay bounds those that the node sends for one of its own subjects.
	appealsSentPerDay = 10
	// appealLifetime is how long an appeal is kept, from when it was filed or decided.
	appealLifetime = 90 * day
)

type appeal admin.Appeal

func (a appeal) isOpen() bool { return a.Outcome == "" }

func (a appeal) describe() string {
	if a.isOpen() {
		return fmt.Sprintf("appeal %s has been open since %s", a.ID, a.Filed.Format(time.DateOnly))
	}
	return fmt.Sprintf("on appeal, this node's rating was %s on %s", a.Outcome, a.Decided.Format(time.DateOnly))
}

// A sentAppeal is one that awaits another node's decision.
type sentAppeal struct {
	Subject trust.Subject `json:"subject"`
	// Node is the address that took it, and the only one that can answer.
	Node trust.Subject `json:"node"`
}

// latestAppeal finds a subject's. There is one at most, since a new one replaces the last.
func (s *Service) latestAppeal(key signing.Key) (appeal, bool) { return s.appeals.Get(key) }

func checkText(text string) error {
	if n := utf8.RuneCountInString(text); n > maxAppealText {
		return xmppbridge.Refusal(fmt.Sprintf("the text has %d characters, and at most %d fit", n, maxAppealText))
	}
	return nil
}

func checkAppealText(text string) error {
	if strings.TrimSpace(text) == "" {
		return xmppbridge.Refusal("an appeal must say why the rating is wrong")
	}
	return checkText(text)
}

// fileAppeal takes an appeal from someone who has the right to make it.
func (s *Service) fileAppeal(ctx context.Context, subject, appellant trust.Subject, text string) error {
	standing, err := s.Standing(ctx, admin.SubjectRequest{Subject: subject.String()})
	if err = cmp.Or(err, checkAppealText(text)); err != nil {
		return err
	}
	if !standing.RatedHere {
		return xmppbridge.Refusal(fmt.Sprintf("the standing of %s shows nothing from this server to appeal against, and names any other that rates it", subject))
	}
	return s.engine.Change(ctx, func(c *engine.Change) error {
		if err := s.checkAppealRate(subject, c.Now); err != nil {
			return err
		}
		a := appeal{ID: strings.ToLower(rand.Text()[:8]), Subject: subject, Appellant: appellant, Text: text, Filed: c.Now.UTC()}
		s.appeals.Put(&c.Write, subject.Key(), a)
		// A notice is logged, so the appellant's words stay out of it.
		c.Notify(admin.NoticeAppeal, a.ID, fmt.Sprintf("%s appeals against this node's rating; `hearsay appeal list` shows why", subject))
		return nil
	})
}

func (s *Service) checkAppealRate(subject trust.Subject, now time.Time) error {
	last, appealed := s.latestAppeal(subject.Key())
	next := last.Decided.Add(s.settings.Load().AppealEvery)
	var open, fromDomain int
	for _, a := range s.appeals.Rows() {
		if a.isOpen() {
			if open++; a.Subject.Domain() == subject.Domain() {
				fromDomain++
			}
		}
	}
	switch {
	case appealed && last.isOpen():
		return xmppbridge.Deferral("an appeal for " + subject.String() + " is open already")
	case last.Outcome == xmppbridge.AppealUpheld && now.Before(next):
		return xmppbridge.Deferral("the last appeal failed, and the next can be made on " + next.Format("2006-01-02 at 15:04 UTC"))
	// A domain's own appeal is not held up by those of its spammers.
	case open >= maxOpenAppeals, fromDomain >= maxOpenPerDomain && subject.IsAccount():
		return xmppbridge.Deferral("too many appeals are waiting; try again in a few days")
	}
	return nil
}

// ListAppeals lists the appeals to this node, oldest first.
func (s *Service) ListAppeals(_ context.Context, q admin.AppealQuery) ([]admin.Appeal, error) {
	list := []admin.Appeal{}
	for a := range maps.Values(s.appeals.Rows()) {
		if q.All || a.isOpen() {
			list = append(list, admin.Appeal(a))
		}
	}
	slices.SortFunc(list, func(a, b admin.Appeal) int { return cmp.Or(a.Filed.Compare(b.Filed), a.Subject.Compare(b.Subject)) })
	return list, nil
}

// DecideAppeal upholds the node's rating or retracts it, and tells the appellant.
func (s *Service) DecideAppeal(ctx context.Context, r admin.DecideRequest) (decided admin.Appeal, err error) {
	if err := checkText(r.Answer); err != nil {
		return decided, err
	}
	err = s.engine.Change(ctx, func(c *engine.Change) error {
		a, err := s.findOpenAppeal(r.Appeal)
		if err != nil {
			return err
		}
		action, outcome := "appeal uphold", xmppbridge.AppealUpheld
		if r.Retract {
			action, outcome = "appeal retract", xmppbridge.AppealRetracted
			if err := s.retract(ctx, c, a.Subject); err != nil {
				return err
			}
		}
		c.Audit(action, a.Subject.String(), "")
		decided = admin.Appeal(s.closeAppeal(c, a, outcome, r.Answer))
		return nil
	})
	return decided, err
}

// retract refuses where it would leave a wildcard's rating in force, and the appellant told otherwise.
func (s *Service) retract(ctx context.Context, c *engine.Change, subject trust.Subject) error {
	x, err := s.engine.Explain(ctx, admin.SubjectRequest{Subject: subject.String()})
	if err != nil {
		return err
	}
	for _, rater := range x.Contributions {
		own := rater.Kind == trust.RaterAdmin || rater.Kind == trust.RaterImport
		if own && !rater.About.IsZero() && len(categoriesOf(rater)) > 0 && x.Ground != trust.GroundAllowed {
			return admin.Hint(xmppbridge.Refusal(fmt.Sprintf("%s is rated as part of %s, which covers other domains too", subject, rater.About)),
				fmt.Sprintf("first run `hearsay retract '%s'` or `hearsay allow %s`", rater.About, subject))
		}
	}
	_, err = c.Retract(subject.Ref())
	return err
}

func (s *Service) findOpenAppeal(text string) (appeal, error) {
	subject, _ := trust.ParseSubject(text) // It may be an ID instead.
	for _, a := range s.appeals.Rows() {
		if a.isOpen() && (strings.EqualFold(a.ID, text) || a.Subject == subject) {
			return a, nil
		}
	}
	return appeal{}, admin.Hint(xmppbridge.Refusal(fmt.Sprintf("no open appeal has the ID or the subject %.80q", text)), "`hearsay appeal list` shows them")
}

// concedeAppeals closes the appeal that a retraction has made needless.
func (s *Service) concedeAppeals(c *engine.Change, key signing.Key) {
	if a, ok := s.latestAppeal(key); ok && a.isOpen() {
		s.closeAppeal(c, a, xmppbridge.AppealRetracted, "")
	}
}

func (s *Service) closeAppeal(c *engine.Change, a appeal, outcome xmppbridge.AppealOutcome, answer string) appeal {
	a.Outcome, a.Answer, a.Decided = outcome, answer, c.Now.UTC()
	s.appeals.Put(&c.Write, a.Subject.Key(), a)
	c.Dismiss(admin.NoticeAppeal, a.ID)
	decision := xmppbridge.AppealDecision{Subject: a.Subject, Outcome: outcome, Answer: answer}
	l := letter{To: a.Appellant, About: a.Subject, Decision: &decision}
	if a.Appellant.IsAccount() {
		l.Decision, l.Text = nil, announce(s.engine.Settings().Domains[0], decision)
	}
	s.send(c, "appeal "+a.ID, l)
	return a
}

func announce(by trust.Subject, d xmppbridge.AppealDecision) string {
	text := fmt.Sprintf("On appeal, %s has %s its rating of %s.", by, d.Outcome, d.Subject)
	if d.Answer != "" {
		text += fmt.Sprintf(" Its admin says: %q", d.Answer)
	}
	return text
}

// SendAppeal appeals to another domain's node, for one of this node's accounts or domains.
func (s *Service) SendAppeal(ctx context.Context, r admin.SendAppealRequest) (admin.None, error) {
	subject, subjectErr := trust.ParseSubject(r.Subject)
	to, toErr := trust.ParseDomain(r.To)
	courier := s.courier()
	switch err := errors.Join(subjectErr, toErr, checkAppealText(r.Text)); {
	case err != nil:
		return admin.None{}, err
	case !s.engine.IsOwn(subject) || subject.IsWildcard():
		return admin.None{}, xmppbridge.Refusal(subject.String() + " is not one of this node's accounts or domains")
	case courier == nil:
		return admin.None{}, errNoXMPP
	}
	return admin.None{}, s.appealTo(ctx, courier, subject, to, r.Text)
}

func (s *Service) appealTo(ctx context.Context, courier Courier, subject, to trust.Subject, text string) error {
	err := s.engine.Change(ctx, func(c *engine.Change) error {
		if admin.Actor(ctx) == "" && !s.quotas.take(c.Now, "appeals", subject, appealsSentPerDay) {
			return xmppbridge.Deferral("too many appeals today")
		}
		return nil
	})
	if err != nil {
		return err
	}
	node, err := courier.FindAppeals(ctx, to)
	if err != nil {
		return xmppbridge.Refusal(fmt.Sprintf("cannot appeal to %v", err))
	}
	// It is noted first, since the decision may overtake the acknowledgement.
	err = s.engine.Change(ctx, func(c *engine.Change) error {
		c.Audit("appeal send", subject.String(), "to "+to.String())
		s.appealed.Put(&c.Write, sentAppeal{subject, node}, c.Now)
		return nil
	})
	if err != nil {
		return err
	}
	if err := courier.SendAppeal(ctx, node, subject, text); err != nil {
		return xmppbridge.Refusal(fmt.Sprintf("%s did not take the appeal: %v", to, err))
	}
	return nil
}

// takeDecision passes another node's decision on to the account, or for a domain to the admin.
func (s *Service) takeDecision(ctx context.Context, node trust.Subject, d xmppbridge.AppealDecision) error {
	return s.engine.Change(ctx, func(c *engine.Change) error {
		sent := sentAppeal{d.Subject, node}
		if _, ok := s.appealed.Get(sent); !ok {
			return xmppbridge.Refusal("no appeal for that subject went to this address")
		}
		s.appealed.Delete(&c.Write, sent)
		d.Answer = fmt.Sprintf("%.*s", maxAppealText, d.Answer)
		if d.Subject.IsAccount() {
			s.tell(c, "decision "+node.String()+" "+d.Subject.String(), d.Subject, announce(node, d))
			d.Answer = "" // It is for the user.
		}
		c.Notify(admin.NoticeDecision, d.Subject.String(), announce(node, d))
		return nil
	})
}

func (s *Service) expireAppeals(c *engine.Change) {
	oldest := c.Now.Add(-appealLifetime)
	for key, a := range s.appeals.Rows() {
		if a.Filed.Before(oldest) && a.Decided.Before(oldest) {
			s.appeals.Delete(&c.Write, key)
			c.Dismiss(admin.NoticeAppeal, a.ID)
		}
	}
	dropWhere(c, s.appealed, func(_ sentAppeal, at time.Time) bool { return at.Before(oldest) })
}
