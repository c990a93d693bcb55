package reports

import (
	"errors"
	"fmt"

	"hearsay/internal/text"
	"hearsay/signing"
	"hearsay/trust"
)

const (
	// maxReportText bounds the text that is kept of a report, in bytes.
	maxReportText = 1000
	// unnamedAllowance is how many users' daily reports the unnamed reporters get together.
	unnamedAllowance = 100
)

// File files a user's report. CountsFor is the person or the group that it earns points as, if it does.
func (tx Tx) File(r trust.Report) (receipt trust.Receipt, countsFor trust.Reporter, err error) {
	// Any other treatment than an unknown occupant's would tell who is behind the nick.
	shielded := r.About() != r.Subject && tx.checkReported(r.About(), r.Reporter) != nil
	if shielded {
		r.Person = trust.Subject{}
	}
	settings, subject := tx.Settings, r.About()
	if err := tx.checkReported(subject, r.Reporter); err != nil {
		return receipt, "", err
	}
	set, _ := tx.t.sets.In(tx).Get(subject.Key())
	_, before := set.tally(settings)
	receipt.Tally, receipt.Redelivered = before.Tally, tx.wasDelivered(r.Reporter, r.Subject, r.ID)
	if receipt.Redelivered {
		return receipt, "", nil
	}
	filed, limit := tx.attribute(r), settings.ReportsPerDay
	if shielded && filed.Doubt == trust.DoubtOccupant {
		filed.Doubt = trust.DoubtProtected
	}
	if filed.Reporter == trust.Unnamed {
		limit *= unnamedAllowance
	}
	if !tx.Charge(r.Reporter, limit) {
		return receipt, "", trust.ErrTooManyReports
	}
	receipt.Doubt = filed.Doubt
	if filed.Doubt == trust.DoubtAnonymous {
		return receipt, "", nil // Anyone could fill the store with these.
	}
	set.Subject = subject
	receipt.Excess = set.add(filed, len(settings.Rules.RepeatPoints))
	tx.put(set)
	tx.accuseWords(r, filed)
	_, after := set.tally(settings)
	receipt.Tally = after.Tally
	receipt.Points, receipt.UserRating = max(0, after.Points-before.Points), max(0, after.UserRating-before.UserRating)
	if receipt.Excess > 0 || !filed.counts() {
		return receipt, "", nil
	}
	return receipt, filed.Reporter.CountsAs(), nil
}

func (tx Tx) checkReported(subject, reporter trust.Subject) error {
	switch {
	case subject.IsZero() || subject.IsWildcard() || subject.IsFingerprint():
		return errors.New("a report is about one account, room or domain")
	case subject == reporter:
		return errors.New("nobody can report themselves")
	case tx.Settings.IsProtected(subject):
		return fmt.Errorf("%w: %s is one of this node's domains or admins", trust.ErrProtected, subject)
	}
	return nil
}

// wasDelivered reports whether a report or a withdrawal has come before, and notes that it has now.
func (tx Tx) wasDelivered(reporter, subject trust.Subject, id string) bool {
	if id == "" {
		return false
	}
	delivered, key := tx.t.delivered.In(tx), tx.t.pseudonym(reporter.String()+" "+subject.String()+" "+id)
	if delivered.Has(key) {
		return true
	}
	delivered.Put(key, tx.clock())
	return false
}

// fullAddress is empty for an address with no resource.
func fullAddress(subject trust.Subject, resource string) string {
	if resource == "" {
		return ""
	}
	return subject.String() + "/" + text.Clip(resource, maxReportText)
}

// attribute says for whom a report counts, and whether it does.
func (tx Tx) attribute(r trust.Report) filedReport {
	filed := filedReport{
		Reporter: trust.Unnamed, At: tx.clock(), Category: trust.CategoryOf(string(r.Category)),
		Text: text.Clip(r.Text, maxReportText), ThirdParty: r.ThirdParty,
		Named: fullAddress(r.Subject, r.Resource), Doubt: tx.doubt(r), Serial: tx.nextSerial(),
		Contacted: r.Contacted(),
	}
	for i, m := range r.Messages[:min(len(r.Messages), trust.MaxMessages)] {
		filed.Messages[i] = trust.Message{Text: text.Clip(m.Text, trust.MaxMessageText), At: m.At}
	}
	if r.Encounter.InRoom.After(r.Encounter.Last) && !filed.counts() {
		r.Encounter.Last = r.Encounter.InRoom
		filed.Doubt = tx.doubt(r)
		filed.ByRoom = filed.counts()
	}
	if r.Reporter.IsZero() {
		return filed
	}
	author, affiliation := tx.t.Author(r.Reporter), tx.t.verdicts.Affiliation(r.Reporter)
	switch {
	case affiliation == nil && r.Witness == trust.ByStockServer && !tx.Settings.RegistrationClosed:
		filed.Reporter, filed.Author = trust.UnknownAge, author
	case affiliation != nil && affiliation.Type == signing.Anonymous:
		filed.Reporter, filed.Doubt = author, trust.DoubtAnonymous
	case affiliation != nil && tx.Settings.Rules.IsNew(*affiliation, tx.Now):
		filed.Reporter, filed.Author = trust.Newcomers, author
	default:
		filed.Reporter = author
	}
	if tx.t.isMuted(author) {
		filed.Doubt = filed.mutedDoubt()
	}
	return filed
}

// doubt holds a report against what its witness saw. A stock server sees no
// encounter, so only a report that the admin has dropped is doubted there.
func (tx Tx) doubt(r trust.Report) trust.Doubt {
	if r.Resource != "" && r.Person.IsZero() {
		return trust.DoubtOccupant
	}
	if r.Witness == trust.ByAdmin || r.Reporter.IsZero() {
		return ""
	}
	dropped, _ := tx.t.dropped.In(tx).Get(r.About().Key())
	droppedAt, wasDropped := dropped[tx.t.Author(r.Reporter)]
	switch {
	case wasDropped && !r.Encounter.Last.After(droppedAt.UTC()):
		return trust.DoubtDropped
	case r.Witness == trust.ByStockServer, r.Encounter.Contact, !r.Encounter.Last.IsZero():
		return ""
	default:
		return trust.DoubtNoEncounter
	}
}

// LacksEncounter reports whether a report would count with a later encounter than it has.
func (tx Tx) LacksEncounter(r trust.Report) bool {
	doubt := tx.doubt(r)
	return doubt == trust.DoubtNoEncounter || doubt == trust.DoubtDropped
}

// IsPersonal reports whether all that is held against a subject is one person's
// report of abuse or of a nick, of which nothing may leave the node.
func (tx Tx) IsPersonal(key signing.Key) bool {
	set, _ := tx.t.sets.In(tx).Get(key)
	_, tally := set.tally(tx.Settings)
	return tally.Personal
}
