// Package appeals keeps the appeals to this node, and those that it has sent to others.
package appeals

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"hearsay/node/admin"
	"hearsay/node/internal/clock"
	"hearsay/node/internal/disclosure"
	"hearsay/node/internal/local"
	"hearsay/node/internal/outbox"
	"hearsay/node/internal/redact"
	"hearsay/node/internal/store"
	"hearsay/node/internal/verdicts"
	"hearsay/signing"
	"hearsay/trust"
	"hearsay/xmppbridge"
	"hearsay/xmppbridge/xmppdata"
)

const (
	// maxText bounds an appeal and its answer, in characters.
	maxText = 2000
	// maxOpen bounds the admin's inbox, and maxOpenPerDomain one domain's share of it.
	maxOpen, maxOpenPerDomain = 500, 20
	// sentPerDay bounds those that the node sends at the wish of one of its users.
	sentPerDay = 10
	// lifetime is how long an appeal is kept, from when it was filed or decided.
	lifetime = 90 * 24 * time.Hour
)

// A Courier carries appeals to other nodes.
type Courier interface {
	FindAppeals(ctx context.Context, domain trust.Subject) (trust.Subject, error)
	SendAppeal(ctx context.Context, node, subject trust.Subject, text string) error
}

// Appeals is safe for concurrent use.
type Appeals struct {
	state   *local.State
	outbox  *outbox.Outbox
	courier Courier
	// filed has each subject's latest, and sent the time of each that awaits another node's decision.
	filed store.Table[signing.Key, admin.Appeal]
	sent  store.Table[sentAppeal, time.Time]

	sentToday local.Quota
}

type sentAppeal struct {
	Subject trust.Subject `json:"subject"`
	// Node is the address that took it, and the only one that can answer.
	Node trust.Subject `json:"node"`
}

// Open loads them.
func Open(state *local.State, out *outbox.Outbox, courier Courier) (*Appeals, error) {
	as := &Appeals{state: state, outbox: out, courier: courier}
	return as, errors.Join(
		as.filed.Open(state.Store, "appeals"), as.sent.Open(state.Store, "appealed"),
		as.sentToday.Open(state, "appeals"))
}

func isOpen(a admin.Appeal) bool { return a.Outcome == "" }

func checkLength(text string) error {
	if n := utf8.RuneCountInString(text); n > maxText {
		return xmppbridge.Refusal(fmt.Sprintf("the text has %d characters, and at most %d fit", n, maxText))
	}
	return nil
}

// CheckText refuses what will not do as the text of an appeal.
func CheckText(text string) error {
	if strings.TrimSpace(text) == "" {
		return xmppbridge.Refusal("an appeal must say why the rating is wrong")
	}
	return checkLength(text)
}

// File takes an appeal from someone who has the right to make it, and gives it an ID and a date.
func (as *Appeals) File(tx *local.Tx, a admin.Appeal) error {
	if err := cmp.Or(CheckText(a.Text), as.checkRate(tx, a.Subject)); err != nil {
		return err
	}
	a.ID, a.Filed = strings.ToLower(rand.Text()[:8]), tx.Now.UTC()
	as.filed.In(tx).Put(a.Subject.Key(), a)
	against := "this node's rating"
	if !a.Campaign.IsZero() {
		against = "the stopping of their message"
	}
	// A notice is logged, so the appellant's words stay out of it.
	tx.Notify(admin.NoticeAppeal, a.ID,
		fmt.Sprintf("%s appeals against %s; `hearsay appeal list` shows why", a.Subject, against))
	return nil
}

func (as *Appeals) checkRate(tx *local.Tx, subject trust.Subject) error {
	last, appealed := as.filed.In(tx).Get(subject.Key())
	next := last.Decided.Add(tx.Settings().Contacts.AppealEvery.Duration)
	open := as.List(false)
	fromDomain := store.Without(open, func(a admin.Appeal) bool { return a.Subject.Domain() != subject.Domain() })
	switch {
	case appealed && isOpen(last):
		return xmppbridge.Deferral("an appeal for " + subject.String() + " is open already")
	case last.Outcome == xmppdata.Upheld && tx.Now.Before(next):
		return xmppbridge.Deferral(
			next.Format("the last appeal failed, and the next can be made on 2006-01-02 at 15:04 UTC"))
	// A domain's own appeal is not held up by those of its spammers.
	case len(open) >= maxOpen, len(fromDomain) >= maxOpenPerDomain && subject.IsAccount():
		return xmppbridge.Deferral("too many appeals are waiting; try again in a few days")
	}
	return nil
}

// List gives the open ones, or all, oldest first.
func (as *Appeals) List(all bool) []admin.Appeal {
	list := []admin.Appeal{}
	for _, a := range as.filed.Rows() {
		if all || isOpen(a) {
			list = append(list, a)
		}
	}
	slices.SortFunc(list, func(a, b admin.Appeal) int {
		return cmp.Or(a.Filed.Compare(b.Filed), a.Subject.Compare(b.Subject))
	})
	return list
}

// Find finds an open one by its ID or its subject.
func (as *Appeals) Find(text string) (admin.Appeal, bool) {
	subject, _ := trust.ParseSubject(text) // It may be an ID instead.
	for _, a := range as.List(false) {
		if strings.EqualFold(a.ID, text) || a.Subject == subject {
			return a, true
		}
	}
	return admin.Appeal{}, false
}

// Decide closes a subject's appeal, if one is open, and tells the appellant.
func (as *Appeals) Decide(
	tx *local.Tx, subject signing.Key, outcome xmppdata.Ruling, answer string,
) (admin.Appeal, error) {
	a, filed := as.filed.In(tx).Get(subject)
	if err := checkLength(answer); err != nil || !filed || !isOpen(a) {
		return a, err
	}
	a.Outcome, a.Answer, a.Decided = outcome, answer, tx.Now.UTC()
	as.filed.In(tx).Put(subject, a)
	tx.Dismiss(admin.NoticeAppeal, a.ID)
	decision := xmppdata.Decision{Subject: a.Subject, Outcome: outcome, Answer: answer}
	l := outbox.Letter{To: a.Appellant, About: a.Subject, Decision: &decision}
	if a.Appellant.IsAccount() {
		l.Decision, l.Text = nil, announce(tx.Settings().Domains[0], decision)+as.fateOf(a.Campaign)
	}
	as.outbox.Send(tx, "appeal "+a.ID, l)
	return a, nil
}

// fateOf says what has become of a stopped text. A retraction clears only its sender.
func (as *Appeals) fateOf(campaign trust.Subject) string {
	switch {
	case campaign.IsZero():
		return ""
	case as.state.Verdicts.Answer(verdicts.ForAdmin, campaign.Ref()).Verdict == trust.Accept:
		return " You can send your message again."
	default:
		return " The text of your message is still stopped."
	}
}

func announce(by trust.Subject, d xmppdata.Decision) string {
	text := fmt.Sprintf("On appeal, %s has %s its rating of %s.", by, d.Outcome, d.Subject)
	if d.Answer != "" {
		text += fmt.Sprintf(" Its admin says: %q", d.Answer)
	}
	return text
}

// Send appeals to another domain's node, for one of this node's accounts or domains.
func (as *Appeals) Send(ctx context.Context, subject, to trust.Subject, text string) error {
	if err := CheckText(text); err != nil {
		return err
	}
	if !as.state.Settings().IsOwn(subject) || subject.IsWildcard() {
		return xmppbridge.Refusal(subject.String() + " is not one of this node's accounts or domains")
	}
	err := as.state.Change(ctx, func(tx *local.Tx) error {
		if admin.Actor(ctx) == "" && !as.sentToday.Take(tx, subject, sentPerDay) {
			return xmppbridge.Deferral("too many appeals today")
		}
		return nil
	})
	if err != nil {
		return err
	}
	node, err := as.courier.FindAppeals(ctx, to)
	if errors.Is(err, xmppdata.ErrNoServer) {
		return err
	}
	if err != nil {
		return xmppbridge.Refusal(fmt.Sprintf("cannot appeal to %v", err))
	}
	// It is noted first, since the decision may overtake the acknowledgement.
	err = as.state.Change(ctx, func(tx *local.Tx) error {
		tx.Audit("appeal send", subject.String(), "to "+to.String())
		as.sent.In(tx).Put(sentAppeal{subject, node}, tx.Now)
		return nil
	})
	if err != nil {
		return err
	}
	if err := as.courier.SendAppeal(ctx, node, subject, text); err != nil {
		return xmppbridge.Refusal(fmt.Sprintf("%s did not take the appeal: %v", to, err))
	}
	return nil
}

// TakeDecision passes another node's decision on to the account, or for a domain to the admin.
func (as *Appeals) TakeDecision(tx *local.Tx, node trust.Subject, d xmppdata.Decision) error {
	if !as.sent.In(tx).Delete(sentAppeal{d.Subject, node}) {
		return xmppbridge.Refusal("no appeal for that subject went to this address")
	}
	d.Answer = fmt.Sprintf("%.*s", maxText, d.Answer)
	if d.Subject.IsAccount() {
		as.outbox.Tell(tx, "decision "+node.String()+" "+d.Subject.String(), d.Subject, announce(node, d))
		d.Answer = "" // It is for the user.
	}
	tx.Notify(admin.NoticeDecision, d.Subject.String(), announce(node, d))
	return nil
}

// Notes add to a subject's explanation.
func (as *Appeals) Notes(subject trust.Subject) []string {
	switch a, filed := as.filed.Get(subject.Key()); {
	case !filed:
		return nil
	case isOpen(a):
		return []string{fmt.Sprintf("appeal %s has been open since %s", a.ID, a.Filed.Format(time.DateOnly))}
	default:
		day := a.Decided.Format(time.DateOnly)
		return []string{fmt.Sprintf("on appeal, this node's rating was %s on %s", a.Outcome, day)}
	}
}

// Erase deletes the appeals by and for a person, and their address in the others.
func (as *Appeals) Erase(tx *local.Tx, r redact.Redactor) {
	person := r.Person
	as.filed.In(tx).EditFunc(func(a *admin.Appeal) bool {
		advertised := r.Finds(a.Campaign.String())
		if advertised {
			a.Campaign = trust.Subject{}
		}
		return r.Redact(&a.Text, &a.Answer) || advertised
	})
	as.drop(tx, func(a admin.Appeal) bool { return a.Subject == person || a.Appellant == person })
	as.sent.In(tx).DeleteFunc(func(sent sentAppeal, _ time.Time) bool { return sent.Subject == person })
}

// Disclose adds what [Appeals.Erase] would delete.
func (as *Appeals) Disclose(f *disclosure.File) {
	for _, a := range as.List(true) {
		if a.Subject == f.Person || a.Appellant == f.Person {
			f.Add("appeal", a.Filed, "for", a.Subject, "by", a.Appellant, "text", a.Text,
				"outcome", a.Outcome, "answer", a.Answer, "decided", a.Decided)
		} else {
			f.Mention("an appeal", a.Filed, a.Text, a.Answer, a.Campaign.String())
		}
	}
	for sent, at := range as.sent.Rows() {
		if sent.Subject == f.Person {
			f.Add("appeal to another node", at, "to", sent.Node)
		}
	}
}

// Tidy deletes the old ones.
func (as *Appeals) Tidy(tx *local.Tx) {
	oldest := tx.Now.Add(-lifetime)
	as.drop(tx, func(a admin.Appeal) bool { return a.Filed.Before(oldest) && a.Decided.Before(oldest) })
	as.sent.In(tx).DeleteFunc(func(_ sentAppeal, at time.Time) bool { return at.Before(oldest) })
}

func (as *Appeals) drop(tx *local.Tx, match func(admin.Appeal) bool) {
	for key, a := range as.filed.In(tx).Rows() {
		if match(a) {
			as.filed.In(tx).Delete(key)
			tx.Dismiss(admin.NoticeAppeal, a.ID)
		}
	}
}

// Redate keeps the age of the appeals that a shift covers.
func (as *Appeals) Redate(tx *local.Tx, shift clock.Shift) {
	as.filed.In(tx).EditFunc(func(a *admin.Appeal) bool { return shift.Apply(&a.Filed, &a.Decided) })
	as.sent.In(tx).EditFunc(func(at *time.Time) bool { return shift.Apply(at) })
}
