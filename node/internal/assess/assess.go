// Package assess keeps the facts about domains and the node's own accounts, and derives
// their XEP-0275 points: an assessment for a domain, and points and trust for an account.
package assess

import (
	"errors"
	"fmt"
	"maps"
	"net"
	"slices"
	"strings"
	"time"

	"hearsay/node/admin"
	"hearsay/node/internal/clock"
	"hearsay/node/internal/config"
	"hearsay/node/internal/contacts"
	"hearsay/node/internal/disclosure"
	"hearsay/node/internal/local"
	"hearsay/node/internal/probe"
	"hearsay/node/internal/redact"
	"hearsay/node/internal/store"
	"hearsay/node/internal/verdicts"
	"hearsay/signing"
	"hearsay/trust"
	"hearsay/trust/criteria"
)

// assessmentReason goes out with the opinion. The facts behind it stay here.
const assessmentReason = "XEP-0275 assessment"

// A record holds the facts about a domain, or about one of the node's own accounts.
type record struct {
	// Stated is the admin's word, which wins over what was Observed.
	Stated   criteria.Facts `json:"stated,omitempty"`
	Observed criteria.Facts `json:"observed,omitempty"`

	// Contacts and Probed are from a domain's last probe that found anything out.
	Contacts []string  `json:"contacts,omitempty"`
	Probed   time.Time `json:"probed,omitzero"`
	// Expires is when a domain's assessment lapses, and its record with it.
	Expires time.Time `json:"expires,omitzero"`

	// Rooms are an account's, by the criterion that they count for.
	Rooms map[criteria.Criterion][]trust.Subject `json:"rooms,omitempty"`
	// Limitings are the times at which an account was rate-limited.
	Limitings []time.Time `json:"limitings,omitempty"`
}

// An Assessor is safe for concurrent use.
type Assessor struct {
	state    *local.State
	contacts *contacts.Contacts
	// prober has what no setting changes.
	prober  probe.Prober
	records store.Table[trust.Subject, record]
}

// Open loads the facts. The prober needs only Discover. A Resolver there replaces the configured one.
func Open(state *local.State, c *contacts.Contacts, prober probe.Prober) (*Assessor, error) {
	prober.Dialer, prober.Now = new(net.Dialer), state.Now
	a := &Assessor{state: state, contacts: c, prober: prober}
	return a, a.records.Open(state.Store, "facts")
}

// Points gives what some facts earn under the settings.
func Points(settings *config.Settings, table criteria.Table, known criteria.Facts) criteria.Assessment {
	if table == criteria.ServerTable {
		return table.Assess(known, settings.Assess.ServerPoints)
	}
	return table.Assess(known, settings.Assess.AccountPoints)
}

// assessment gives the points that a subject earns with a record.
func (a *Assessor) assessment(subject trust.Subject, r record) criteria.Assessment {
	settings := a.state.Settings()
	if subject.IsDomain() {
		return Points(settings, criteria.ServerTable, r.Observed.Overlay(r.Stated))
	}
	account, _ := a.state.Account(subject)
	return assessAccount(settings, account, r, a.state.Now())
}

// Current is nil for a subject of which this node has no facts.
func (a *Assessor) Current(subject trust.Subject) *criteria.Assessment {
	r, _ := a.records.Get(subject)
	if assessment := a.assessment(subject, r); assessment.Known() {
		return &assessment
	}
	return nil
}

// Notes add to a subject's explanation.
func (a *Assessor) Notes(subject trust.Subject) []string {
	assessment := a.Current(subject)
	if assessment == nil {
		return nil
	}
	var terms []string
	for _, f := range assessment.Findings {
		if f.Points != 0 {
			terms = append(terms, fmt.Sprintf("%s %+d", f.Criterion, f.Points))
		}
	}
	if len(terms) == 0 {
		return []string{"facts earn it no points"}
	}
	return []string{fmt.Sprintf("facts earn it %d points: %s", assessment.Score, strings.Join(terms, ", "))}
}

// Learn adds what a probe saw and what the admin states to a subject's facts, and gives its assessment.
// It reports whether there was anything to add.
func (a *Assessor) Learn(
	tx *local.Tx, subject trust.Subject, seen Probed, stated criteria.Facts,
) (admin.Assessed, bool, error) {
	r, assessed := a.records.In(tx).Get(subject)
	if seen.assessedBefore && !assessed {
		return admin.Assessed{}, false,
			fmt.Errorf("the assessment of %s was retracted during the probe, and stays so", subject)
	}
	observed := Points(tx.Settings(), criteria.ServerTable, seen.Facts).Known()
	if observed {
		r.Observed, r.Contacts, r.Probed = seen.Facts, seen.Contacts, tx.Now
	}
	r.state(stated)
	shown := r
	shown.Observed = seen.Facts.Overlay(r.Observed) // A fruitless probe still says why.
	result := admin.Assessed{
		Subject: subject, Assessment: a.assessment(subject, shown), Contacts: r.Contacts,
		Fruitless: seen.Facts != nil && !observed,
	}
	if !observed && len(stated) == 0 {
		return result, false, nil
	}
	return result, true, a.putRecord(tx, subject, r)
}

// state adds the admin's word. To state that a fact is unknown takes the word back.
func (r *record) state(stated criteria.Facts) {
	r.Stated = r.Stated.Overlay(nil)
	for criterion, fact := range stated {
		fact.Note = "stated by the admin"
		r.Stated[criterion] = fact
		if fact.Unknown {
			delete(r.Stated, criterion)
		}
	}
}

// putRecord stores what was just learned. A domain's assessment starts a new lifetime with it.
func (a *Assessor) putRecord(tx *local.Tx, subject trust.Subject, r record) error {
	if subject.IsAccount() {
		a.putAccountRecord(tx, subject, r)
		return a.Reassess(tx, subject)
	}
	if len(r.Stated)+len(r.Observed) == 0 {
		a.Forget(tx, subject)
		a.state.Assessments.Remove(tx, subject.Key())
		return nil
	}
	r.Expires = tx.Now.Add(tx.Settings().OpinionLifetime)
	a.records.In(tx).Put(subject, r)
	return a.putAssessment(tx, subject, r)
}

func (a *Assessor) putAssessment(tx *local.Tx, domain trust.Subject, r record) error {
	opinion := signing.Rating{
		Opinion:        Points(tx.Settings(), criteria.ServerTable, r.Observed.Overlay(r.Stated)).Score,
		OpinionExpires: signing.At(r.Expires), Assessed: true, Reason: assessmentReason,
	}
	// A server's praise of itself would offset others' reports about it.
	own := tx.Settings().IsOwn(domain)
	return a.state.Assessments.Put(tx, local.Rating{Ref: domain.Ref(), Rating: opinion, Unpublished: own})
}

// Forget deletes the facts about a subject.
func (a *Assessor) Forget(tx *local.Tx, subject trust.Subject) { a.records.In(tx).Delete(subject) }

// Erase deletes the facts about a person, and their address in those about others.
func (a *Assessor) Erase(tx *local.Tx, person redact.Redactor) {
	a.Forget(tx, person.Person)
	a.records.In(tx).EditFunc(func(r *record) (found bool) {
		found = slices.ContainsFunc(r.Contacts, person.Finds)
		r.Contacts = store.Without(r.Contacts, person.Finds)
		r.Observed, r.Rooms = maps.Clone(r.Observed), maps.Clone(r.Rooms)
		for criterion, fact := range r.Observed {
			found = person.Redact(&fact.Note) || found
			r.Observed[criterion] = fact
		}
		for criterion, rooms := range r.Rooms {
			r.Rooms[criterion] = store.Without(rooms, func(room trust.Subject) bool { return room == person.Person })
			found = found || len(r.Rooms[criterion]) < len(rooms)
		}
		return found
	})
}

// Disclose adds what [Assessor.Erase] would delete.
func (a *Assessor) Disclose(f *disclosure.File) {
	for subject, r := range a.records.Rows() {
		if slices.ContainsFunc(r.Contacts, f.Finds) {
			f.Add("contact of a domain", r.Probed, "domain", subject)
		}
		for _, fact := range r.Observed {
			f.Mention("a probe's finding", r.Probed, fact.Note)
		}
	}
	r, _ := a.records.Get(f.Person)
	for _, finding := range a.assessment(f.Person, r).Findings {
		if finding.Known {
			f.Add("fact", time.Time{},
				string(finding.Criterion), finding.Value, "points", finding.Points, "note", finding.Note)
		}
	}
	for criterion, rooms := range r.Rooms {
		for _, room := range rooms {
			f.Add("room", time.Time{}, string(criterion), disclosure.Public(room.String()))
		}
	}
	for _, at := range r.Limitings {
		f.Add("rate limiting", at)
	}
}

// Refresh deletes what has expired, and follows changes of the settings, rooms' scores and accounts' ages.
func (a *Assessor) Refresh(tx *local.Tx) (err error) {
	oldest := tx.Now.Add(-tx.Settings().ReportLifetime)
	for subject, r := range a.records.In(tx).Rows() {
		switch {
		case subject.IsAccount():
			r.Limitings = store.Without(r.Limitings, oldest.After)
			if len(r.Rooms) > 0 {
				r.Observed = r.Observed.Overlay(a.roomFacts(r.Rooms))
			}
			a.putAccountRecord(tx, subject, r)
		case r.Expires.After(tx.Now) && !a.isOvertaken(tx, subject, r):
			err = errors.Join(err, a.putAssessment(tx, subject, r))
		case !r.Expires.After(tx.Now):
			a.Forget(tx, subject)
		}
	}
	for _, account := range tx.Accounts() {
		err = errors.Join(err, a.Reassess(tx, account.Subject))
	}
	return err
}

// isOvertaken reports whether a domain's facts are older than its assessment, or than the
// retraction of that, which is so when those have come back from a buddy.
func (a *Assessor) isOvertaken(tx *local.Tx, domain trust.Subject, r record) bool {
	row, _ := a.state.Assessments.Get(tx, domain.Key())
	return row.Rating.OpinionExpires != signing.At(r.Expires)
}

// scoresOf gives the scores of those subjects that have one.
func (a *Assessor) scoresOf(subjects []trust.Subject) (scores []int) {
	for _, subject := range subjects {
		if answer := a.state.Verdicts.Answer(verdicts.ForAnyone, subject.Ref()); answer.Known {
			scores = append(scores, answer.Score)
		}
	}
	return scores
}

// Redate keeps the age of the facts about domains that a shift covers.
func (a *Assessor) Redate(tx *local.Tx, shift clock.Shift) {
	a.records.In(tx).EditFunc(func(r *record) bool {
		stated := r.Expires.Add(-tx.Settings().OpinionLifetime)
		return shift.Covers(signing.At(stated)) && shift.Apply(&r.Probed, &r.Expires)
	})
}
