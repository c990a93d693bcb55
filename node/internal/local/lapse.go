package local

import (
	"fmt"
	"time"

	"hearsay/node/admin"
	"hearsay/node/internal/verdicts"
)

// A lapse is how far an imported list has expired. Its values are part of the store's format.
type lapse int

const (
	lapsingSoon lapse = iota + 1
	lapsing
	lapsed
)

// lapseWarning is how long before a list lapses the admin is told. A short-lived list gets the last quarter of
// its time: one that is imported again and again always has half of it left.
const lapseWarning = 14 * 24 * time.Hour

// tellOfLapses leaves a notice, once, of each step that an imported list has taken towards its end.
func tellOfLapses(tx *Tx) {
	for name, record := range tx.s.lists.In(tx).Rows() {
		step, text := lapseOf(tx.Policy().Lists[name], record.Updated, tx.Now)
		if record.Kind != admin.Imported || name == RecoveredList || step <= record.Told {
			continue
		}
		record.Told = step
		tx.s.lists.In(tx).Put(name, record)
		tx.Notify(admin.NoticeLapse, name, fmt.Sprintf("the imported list %s %s; "+
			"import it again to keep it, or run `hearsay unimport %[1]q`", name, text))
	}
}

func lapseOf(l verdicts.List, imported, now time.Time) (lapse, string) {
	const layout = "2006-01-02 15:04 MST"
	switch first, last := l.FirstEnd.UTC(), l.LastEnd.UTC(); {
	case l.FirstEnd == 0:
		return 0, ""
	case !now.Before(last):
		return lapsed, "lapsed on " + last.Format(layout) + ", and no longer counts"
	case !now.Before(first):
		return lapsing, "has begun to lapse, and will be gone on " + last.Format(layout)
	case first.Sub(now) <= min(lapseWarning, first.Sub(imported)/4):
		return lapsingSoon, "will lapse on " + first.Format(layout)
	default:
		return 0, ""
	}
}
