package reports

import (
	"cmp"
	"crypto/rand"
	"slices"
	"strings"

	"hearsay/node/internal/config"
	"hearsay/signing"
	"hearsay/trust"
)

// maxStandIns reach the most points that there are.
const maxStandIns = 10

// A Word is a tally that the node has published, and that its reports do not match.
type Word struct {
	Ref trust.Ref
	// Is has the tally, and Was what the node would publish in its place.
	Is, Was signing.Rating
	Memo    string
	// Said is when it was signed. It is older than the reports since Held, and than the withdrawals since Removed.
	Said, Held, Removed signing.Time
	// Retracted is set if the admin has dropped the subject's reports since, and Outdated if anyone has taken one back.
	Retracted, Outdated bool
}

// Recover holds the reports that are older than the word against it.
// Those that are missing get stand-ins, and those that it lacks are set aside.
func (tx Tx) Recover(w Word) {
	set, _ := tx.t.sets.In(tx).Get(w.Ref.Key)
	before := set.Reports
	if set.Subject.IsZero() {
		set.Hashed = w.Ref
	}
	if published := tx.t.readMemo(w.Ref.Key, w.Memo); len(published) > 0 && w.Is.Points > 0 {
		tx.recoverByMemo(&set, w, published)
	} else {
		tx.recoverByCount(&set, w)
	}
	if !slices.Equal(before, set.Reports) {
		tx.put(set)
	}
}

func (tx Tx) recoverByMemo(set *reportSet, w Word, published []memoEntry) {
	wasPublished := func(r filedReport) bool { return slices.ContainsFunc(published, tx.t.entryOf(*set, r).repeats) }
	shared := set.only(func(r filedReport) bool { return r.At < w.Held }).agreed(tx.Settings, w.Said)
	// A lone reporter's personal reports are left out of a tally.
	alone := shared.only(wasPublished).byReporter()
	set.setAside(func(r filedReport) bool {
		keptBack := w.Is.Reporters == 1 && set.isPersonal(r) && alone[r.Reporter.CountsAs()] != nil
		return r.counts() && slices.Contains(shared.Reports, r) && !wasPublished(r) && !keptBack
	})
	for _, e := range published {
		lost := e.standIn()
		lost.At = min(lost.At, w.Said)
		covers := func(r filedReport) bool { return r.counts() && r.At >= lost.At && tx.t.entryOf(*set, r).repeats(e) }
		if !w.Retracted && !slices.ContainsFunc(set.Reports, covers) && !tx.hasWithdrawn(lost, w.Removed) {
			set.Reports = append(set.Reports, lost)
		}
	}
	slices.SortStableFunc(set.Reports, func(a, b filedReport) int { return cmp.Compare(a.At, b.At) })
	set.trim()
}

// recoverByCount is for a tally with no memo. If there are too many reporters, the oldest are set aside.
func (tx Tx) recoverByCount(set *reportSet, w Word) {
	settings, is, was := tx.Settings, w.Is, w.Was
	older := set.only(func(f filedReport) bool { return f.At < w.Held })
	shared := older.agreed(settings, w.Said)
	have, want := len(shared.byReporter()), 0
	if is.Points > 0 {
		want = max(1, int(is.Reporters))
	}
	// Those that are not shared now may have been then.
	live := older.only(func(f filedReport) bool { return f.end(settings) > w.Said && f.Reporter != stopped })
	missing := min(want, maxStandIns) - len(live.byReporter())
	switch {
	case want == 0 && was.Points > 0 && len(shared.discreet().byReporter()) > 0:
		set.setAside(func(f filedReport) bool { return f.At < w.Held })
	case want > 0 && want < have:
		for ; have > want; have-- {
			oldest := shared.only(filedReport.counts).Reports[0].Reporter.CountsAs()
			byOldest := func(f filedReport) bool { return f.At < w.Held && f.Reporter.CountsAs() == oldest }
			set.setAside(byOldest)
			shared.setAside(byOldest)
		}
	case missing > 0 && !w.Outdated:
		for range missing {
			set.add(standIn(w, is, settings), 1)
		}
	}
}

// standIn is a report of which only the tally is left. It was published, and is of the tally's latest date.
func standIn(w Word, tally signing.Rating, settings *config.Settings) filedReport {
	return filedReport{
		Reporter: trust.Reporter(rand.Text()), At: min(w.Said, tally.TallyExpires.Add(-settings.ReportLifetime)),
		Category: append(CategoriesIn(tally.Reason), trust.Other)[0], ThirdParty: true, StandIn: true,
	}
}

func (set *reportSet) setAside(match func(filedReport) bool) {
	reports := slices.Clone(set.Reports)
	for i, report := range reports {
		reports[i].Aside = report.Aside || match(report)
	}
	set.Reports = reports
}

// CategoriesIn gives nil for a reason that has other words.
func CategoriesIn(reason string) (categories []trust.Category) {
	for word := range strings.SplitSeq(reason, ", ") {
		if string(trust.CategoryOf(word)) != word {
			return nil
		}
		categories = append(categories, trust.Category(word))
	}
	return categories
}

// UndoRecovery drops the stand-ins, and lets what was set aside count again. It counts the subjects.
func (tx Tx) UndoRecovery() (undone int) {
	for _, set := range tx.t.sets.In(tx).Rows() {
		own := set.only(func(r filedReport) bool { return !r.StandIn })
		changed := len(own.Reports) < len(set.Reports)
		for i, r := range own.Reports {
			changed, own.Reports[i].Aside = changed || r.Aside, false
		}
		if changed {
			tx.put(own)
			undone++
		}
	}
	return undone
}
