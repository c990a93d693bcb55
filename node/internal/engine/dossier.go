package engine

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"hearsay/signing"
	"hearsay/trust"
)

// maxAuthors bounds the people whose reports a dossier keeps. Ten reach the most points that there are.
const maxAuthors = 100

// A dossier holds the live local reports about one subject, oldest first.
type dossier struct {
	Subject trust.Subject `json:"subject"`
	Reports []filedReport `json:"reports"`
}

type filedReport struct {
	// Reporter is who it counts for: a pseudonym, or a group.
	Reporter trust.Reporter `json:"reporter"`
	// Author is the pseudonym, when Reporter is a group.
	Author     trust.Reporter `json:"author,omitempty"`
	At         signing.Time   `json:"at"`
	Category   trust.Category `json:"category"`
	Text       string         `json:"text,omitempty"`
	ThirdParty bool           `json:"third_party,omitempty"`
	// Excess counts the author's later reports, which earned nothing and were not kept.
	Excess int `json:"excess,omitempty"`
	// Named is the address that the author gave, if it had a resource.
	Named string `json:"named,omitempty"`
	// Doubt is set for a report that is kept only for the admin to read.
	Doubt trust.Doubt `json:"doubt,omitempty"`
}

func (r filedReport) author() trust.Reporter { return cmp.Or(r.Author, r.Reporter) }

func (r filedReport) counts() bool { return r.Doubt == "" }

// isPersonal reports whether the subject could guess the author from the report alone,
// and the author has not agreed to share it. Spam goes to many, and abuse to one.
func (r filedReport) isPersonal() bool { return r.Category != trust.Spam && !r.ThirdParty }

// worth orders reports for when one must go: a doubted one first, then a group's.
func (r filedReport) worth() int {
	switch {
	case !r.counts():
		return 0
	case r.Reporter.IsGroup():
		return 1
	default:
		return 2
	}
}

func (d dossier) only(keep func(filedReport) bool) dossier {
	d.Reports = slices.DeleteFunc(slices.Clone(d.Reports), func(r filedReport) bool { return !keep(r) })
	return d
}

// byReporter gives the reports that count.
func (d dossier) byReporter() map[trust.Reporter][]filedReport {
	reports := map[trust.Reporter][]filedReport{}
	for _, r := range d.Reports {
		if r.counts() {
			reports[r.Reporter.CountsAs()] = append(reports[r.Reporter.CountsAs()], r)
		}
	}
	return reports
}

// discreet leaves out the personal reports, unless there are two reporters to hide each other.
func (d dossier) discreet() dossier {
	if len(d.byReporter()) > 1 {
		return d
	}
	return d.only(func(r filedReport) bool { return !r.isPersonal() })
}

// shared keeps the reports that count in the published tally.
func (d dossier) shared(settings *Settings, now signing.Time) dossier {
	return d.only(func(r filedReport) bool {
		return r.At.Add(settings.ReportLifetime) > now && (r.ThirdParty || settings.ShareReports == ShareAll)
	}).discreet()
}

// A localTally is what a dossier comes to.
type localTally struct {
	trust.Tally
	// ends has the time at which each reporter's last report expires.
	ends []signing.Time
	// personal is set when it rests on one person's personal reports.
	personal bool
}

// tally adds the reports up, and gives the statement that says so. That has no body if they earn nothing.
func (d dossier) tally(settings *Settings) (signing.Statement, localTally) {
	s := about(signing.KindRating, d.Subject.Ref())
	var t localTally
	counts, categories := map[trust.Reporter]int{}, map[string]bool{}
	for reporter, reports := range d.byReporter() {
		var last signing.Time
		for _, r := range reports {
			last, categories[string(r.Category)] = max(last, r.At), true
		}
		counts[reporter], s.Issued = len(reports), max(s.Issued, last)
		t.ends = append(t.ends, last.Add(settings.ReportLifetime))
	}
	t.Tally = settings.Rules.Tally(counts)
	if t.Points == 0 {
		return s, localTally{}
	}
	slices.Sort(t.ends)
	t.personal = len(d.discreet().byReporter()) == 0
	s.Body = signing.Rating{
		Points: t.Points, Reporters: uint32(t.Reporters), TallyExpires: s.Issued.Add(settings.ReportLifetime),
		Reason: strings.Join(slices.Sorted(maps.Keys(categories)), ", "),
	}
	return s, t
}

// add keeps an author's first few reports, and counts the later ones as excess.
func (d *dossier) add(filed filedReport, few int) (excess int) {
	d.Reports = slices.Clone(d.Reports)
	var alike []int
	for i, r := range d.Reports {
		if r.author() == filed.author() && r.counts() == filed.counts() && d.alias(r) == d.alias(filed) {
			alike = append(alike, i)
		}
	}
	switch {
	case len(alike) < few:
		d.Reports = append(d.Reports, filed)
		d.trim()
		return 0
	case filed.Reporter == trust.Unnamed: // One of them is not to blame for the others' reports.
		return 0
	default:
		last := &d.Reports[alike[len(alike)-1]]
		last.Excess++
		return last.Excess
	}
}

// alias is the nick under which a report named the subject, if it did. Repeats are counted
// for each apart, or the warning about them would show a reporter that two names are one person.
func (d *dossier) alias(r filedReport) string {
	if r.counts() && strings.HasPrefix(r.Named, d.Subject.String()+"/") {
		return ""
	}
	return r.Named
}

// trim keeps to [maxAuthors], by dropping the oldest of those whose reports are worth least.
func (d *dossier) trim() {
	worths := map[trust.Reporter]int{}
	for _, r := range d.Reports {
		worths[r.author()] = max(worths[r.author()], r.worth())
	}
	if len(worths) <= maxAuthors {
		return
	}
	least := slices.MinFunc(d.Reports, func(a, b filedReport) int { return worths[a.author()] - worths[b.author()] })
	*d = d.only(func(r filedReport) bool { return r.author() != least.author() })
}

// setDossier stores a dossier, or deletes an empty one.
func (c *Change) setDossier(d dossier) {
	key := d.Subject.Key()
	if len(d.Reports) == 0 {
		c.e.dossiers.Delete(&c.Write, key)
	} else {
		c.e.dossiers.Put(&c.Write, key, d)
	}
	c.rated = append(c.rated, key)
	c.applied = append(c.applied, func() { c.e.retally(d, c.e.Settings()) })
}

// retally brings the index in line with a dossier, under the lock.
func (e *Engine) retally(d dossier, settings *Settings) {
	s, t := d.tally(settings)
	e.put(e.shelves.reports, s)
	if s.Body == nil {
		delete(e.tallies, s.Key)
	} else {
		e.tallies[s.Key] = t
	}
}

func (e *Engine) retallyAll(settings *Settings) {
	for _, d := range e.dossiers.Rows() {
		e.update(func() { e.retally(d, settings) })
	}
}
