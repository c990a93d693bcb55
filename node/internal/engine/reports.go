package engine

import (
	"cmp"
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"golang.org/x/crypto/blake2b"

	"hearsay/node/admin"
	"hearsay/signing"
	"hearsay/trust"
)

const (
	// maxReportText bounds the text that is kept of a report, in bytes.
	maxReportText = 1000
	// unnamedAllowance is how many users' daily reports the unnamed reporters get together.
	unnamedAllowance = 100
)

// Pseudonym stands for a text, such as a reporter's address, in what the node
// stores. Only the node's secret links the two.
func (e *Engine) Pseudonym(text string) string {
	h, _ := blake2b.New(16, e.secret[:]) // It fails only for sizes out of range.
	h.Write([]byte(text))
	return hex.EncodeToString(h.Sum(nil))
}

// Report files a user's report. The answer is about whom it was filed against.
func (e *Engine) Report(ctx context.Context, r trust.Report) (result admin.ReportResult, err error) {
	if r.Subject.IsZero() || r.Subject.IsWildcard() {
		return result, errors.New("a report is about one account, room or domain")
	}
	r = e.trace(r)
	err = e.Change(ctx, func(c *Change) (err error) {
		c.Audit("report", r.About().String(), "")
		result.Receipt, err = c.file(r)
		return err
	})
	if err == nil {
		result.Answer = e.answerRef(r.About().Ref())
	}
	return result, err
}

// trace finds that an address with a resource is no occupant's, where the node can tell.
func (e *Engine) trace(r trust.Report) trust.Report {
	if r.Resource == "" || !r.Person.IsZero() {
		return r
	}
	if !r.Subject.IsAccount() || e.IsOwn(r.Subject) || e.answerRef(r.Subject.Ref()).Affiliation != nil {
		r.Person = r.Subject
	}
	return r
}

func (c *Change) file(r trust.Report) (trust.Receipt, error) {
	e, settings := c.e, c.e.Settings()
	// Any other treatment than an unknown occupant's would tell who is behind the nick.
	isShielded := r.About() != r.Subject && e.checkReported(r.About(), r.Reporter) != nil
	if isShielded {
		r.Person = trust.Subject{}
	}
	subject := r.About()
	if err := e.checkReported(subject, r.Reporter); err != nil {
		return trust.Receipt{}, err
	}
	before := e.tallies[subject.Key()].Tally
	if c.wasDelivered(r.Reporter, r.Subject, r.ID) {
		return trust.Receipt{Tally: before, Redelivered: true}, nil
	}
	filed := c.attribute(r)
	if isShielded && filed.Doubt == trust.DoubtOccupant {
		filed.Doubt = trust.DoubtProtected
	}
	if !e.reportsToday.take(filed.author(), filed.At, settings.ReportsPerDay) {
		return trust.Receipt{Tally: before}, trust.ErrTooManyReports
	}
	c.recordHistory(1)
	if filed.Doubt == trust.DoubtAnonymous {
		return trust.Receipt{Tally: before, Doubt: filed.Doubt}, nil // Anyone could fill the store with these.
	}
	d, _ := e.dossiers.Get(subject.Key())
	d.Subject = subject
	excess := d.add(filed, len(settings.Rules.RepeatPoints))
	c.setDossier(d)
	if excess == 0 && filed.counts() {
		e.extension.Filed(c, r, filed.Reporter.CountsAs())
	}
	_, after := d.tally(settings)
	return trust.Receipt{
		Points: max(0, after.Points-before.Points), UserRating: max(0, after.UserRating-before.UserRating),
		Doubt: filed.Doubt, Excess: excess, Tally: after.Tally,
	}, nil
}

func (e *Engine) checkReported(subject, reporter trust.Subject) error {
	switch {
	case subject == reporter:
		return errors.New("nobody can report themselves")
	case e.IsProtected(subject):
		return fmt.Errorf("%w: %s is one of this node's domains or admins", trust.ErrProtected, subject)
	}
	return nil
}

// wasDelivered reports whether a report or a withdrawal has come before, and notes that it has now.
func (c *Change) wasDelivered(reporter, subject trust.Subject, id string) bool {
	if id == "" {
		return false
	}
	key := c.e.Pseudonym(reporter.String() + " " + subject.String() + " " + id)
	_, was := c.e.delivered.Get(key)
	if !was {
		c.e.delivered.Put(&c.Write, key, signing.At(c.Now))
	}
	return was
}

func (e *Engine) authorOf(reporter trust.Subject) trust.Reporter {
	return trust.Reporter(e.Pseudonym(reporter.String()))
}

// fullAddress is empty for an address with no resource.
func fullAddress(subject trust.Subject, resource string) string {
	if resource == "" {
		return ""
	}
	return subject.String() + "/" + clip(resource)
}

func clip(text string) string { return strings.ToValidUTF8(text[:min(len(text), maxReportText)], "") }

// attribute says for whom a report counts, and whether it does.
func (c *Change) attribute(r trust.Report) filedReport {
	filed := filedReport{
		Reporter: trust.Unnamed, At: signing.At(c.Now), Category: trust.CategoryOf(string(r.Category)),
		Text: clip(r.Text), ThirdParty: r.ThirdParty, Named: fullAddress(r.Subject, r.Resource), Doubt: c.doubt(r),
	}
	if r.Reporter.IsZero() {
		return filed
	}
	var affiliation *signing.Affiliation
	c.e.read(func() { affiliation, _ = c.e.affiliationOf(c.e.view.Load(), r.Reporter.Ref(), filed.At) })
	author, settings := c.e.authorOf(r.Reporter), c.e.Settings()
	switch {
	case affiliation == nil && r.Witness == trust.ByStockServer && !settings.RegistrationClosed:
		filed.Reporter, filed.Author = trust.UnknownAge, author
	case affiliation != nil && affiliation.Type == signing.Anonymous:
		filed.Reporter, filed.Doubt = author, trust.DoubtAnonymous
	case affiliation != nil && settings.Rules.IsNew(*affiliation, c.Now):
		filed.Reporter, filed.Author = trust.Newcomers, author
	default:
		filed.Reporter = author
	}
	return filed
}

// doubt holds a report against what its witness saw. A stock server sees no
// encounter, so only a report that the admin has dropped is doubted there.
func (c *Change) doubt(r trust.Report) trust.Doubt {
	if r.Resource != "" && r.Person.IsZero() {
		return trust.DoubtOccupant
	}
	if r.Witness == trust.ByAdmin || r.Reporter.IsZero() {
		return ""
	}
	dropped, _ := c.e.dropped.Get(r.About().Key())
	droppedAt, wasDropped := dropped[c.e.authorOf(r.Reporter)]
	switch {
	case wasDropped && !c.metAfter(r, droppedAt.UTC()):
		return trust.DoubtDropped
	case r.Witness == trust.ByStockServer, r.Encounter.Contact, c.metAfter(r, time.Time{}):
		return ""
	default:
		return trust.DoubtNoEncounter
	}
}

// metAfter also asks the node's own first contacts, which outlast a restart of the server.
func (c *Change) metAfter(r trust.Report, since time.Time) bool {
	return r.Encounter.Last.After(since) || c.e.extension.FirstContact(r.About(), r.Reporter).After(since)
}

// A dailyCount counts each reporter's reports in the current UTC day.
type dailyCount struct {
	day    signing.Time
	counts map[trust.Reporter]int
}

func (d *dailyCount) take(reporter trust.Reporter, now signing.Time, limit int) bool {
	if day := now / (24 * 60 * 60); day != d.day || d.counts == nil {
		*d = dailyCount{day, map[trust.Reporter]int{}}
	}
	if reporter == trust.Unnamed {
		limit *= unnamedAllowance
	}
	d.counts[reporter]++
	return d.counts[reporter] <= limit
}

// Tally gives what the local reports about a subject come to.
func (e *Engine) Tally(subject trust.Subject) (t trust.Tally) {
	e.read(func() { t = e.tallies[subject.Key()].Tally })
	return t
}

// IsPersonal reports whether all that is held against a subject is one person's
// report of abuse, of which nothing may leave the node.
func (e *Engine) IsPersonal(key signing.Key) (personal bool) {
	e.read(func() { personal = e.tallies[key].personal })
	return personal
}

// ListReports lists the live local reports, newest first.
func (e *Engine) ListReports(_ context.Context, q admin.Query) (admin.Page[admin.FiledReport], error) {
	var reports []admin.FiledReport
	matches := matcher(q)
	for key, d := range e.dossiers.Rows() {
		if !matches(trust.Ref{Key: key, Subject: d.Subject}) {
			continue
		}
		for _, r := range slices.Backward(d.Reports) {
			reports = append(reports, admin.FiledReport{
				Subject: d.Subject, Named: r.Named, At: r.At.UTC(), Category: r.Category, Text: r.Text,
				Reporter: r.Reporter, Doubt: r.Doubt,
			})
		}
	}
	slices.SortStableFunc(reports, func(a, b admin.FiledReport) int { return cmp.Or(b.At.Compare(a.At), a.Subject.Compare(b.Subject)) })
	return pageOf(reports, q), nil
}
