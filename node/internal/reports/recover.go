package reports

import (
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
	// Said is when it was signed. It is older than the reports since Held.
	Said, Held signing.Time
	// Outdated is set if a report has been taken back since.
	Outdated bool
}

// Recover holds the reports that are older than the word against it. Reporters who are missing
// get stand-ins. If there are too many, nobody knows whose were withdrawn, and the oldest are set aside.
func (tx Tx) Recover(w Word) {
	settings, is, was := tx.Settings, w.Is, w.Was
	set, _ := tx.t.sets.In(tx).Get(w.Ref.Key)
	older := set.only(func(f filedReport) bool { return f.At < w.Held })
	shared := older.agreed(settings, w.Said)
	have, want := len(shared.byReporter()), 0
	if is.Points > 0 {
		want = max(1, int(is.Reporters))
	}
	// Those that are not shared now may have been then.
	live := older.only(func(f filedReport) bool { return f.At.Add(settings.ReportLifetime) > w.Said })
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
		set.Hashed = w.Ref
		for range missing {
			set.add(standIn(w, is, settings), 1)
		}
	default:
		return
	}
	tx.put(set)
}

// standIn is a report of which only the tally is left. It was published, and is of the tally's latest date.
func standIn(w Word, tally signing.Rating, settings *config.Settings) filedReport {
	return filedReport{
		Reporter: trust.Reporter(rand.Text()), At: min(w.Said, tally.TallyExpires.Add(-settings.ReportLifetime)),
		Category: append(CategoriesIn(tally.Reason), trust.Other)[0], ThirdParty: true, StandIn: true,
	}
}

func (set *reportSet) setAside(match func(filedReport) bool) {
	set.Reports = slices.Clone(set.Reports)
	for i, report := range set.Reports {
		set.Reports[i].Aside = report.Aside || match(report)
	}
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
