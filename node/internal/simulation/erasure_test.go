package simulation

import (
	"bytes"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"
)

// scrubbed is long enough for a node to open an epoch that is due, and for it and its peers to rewrite their files.
const scrubbed = 32 * time.Minute

// disk returns what is in the node's files, but for those whose names start with one of some prefixes.
func (n *node) disk(skipped ...string) (data []byte) {
	n.w.must(filepath.WalkDir(n.dir, func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() || slices.ContainsFunc(skipped, func(p string) bool { return strings.HasPrefix(entry.Name(), p) }) {
			return err
		}
		content, err := os.ReadFile(path)
		data = append(data, content...)
		return err
	}))
	return data
}

func TestDeadDataLeavesEveryDisk(t *testing.T) {
	simulate(t, 1, func(w *world) {
		origin := w.addOnDisk()
		befriend(origin, w.addOnDisk(), w.addOnDisk())
		origin.share(append(names("listed", 50), "unlisted.example"))
		origin.rate("retracted.example", -100)
		origin.rateFor("expired.example", -100, day)
		origin.report("reported.example", "user")
		w.converge()
		expect := func(want bool, texts ...string) {
			for _, n := range w.nodes {
				for _, text := range texts {
					if got := bytes.Contains(n.disk(), []byte(text)); got != want {
						t.Errorf("%s is on the disk of %s: %t", text, n.domain, got)
					}
				}
			}
		}
		dead := []string{"unlisted.example", "retracted.example", "expired.example", "reported.example"}
		w.pass(scrubbed)
		expect(true, dead...)

		origin.retract("retracted.example")
		origin.share(names("listed", 50))
		w.skip(31 * day)
		w.pass(scrubbed)
		expect(false, dead...)
		expect(true, "listed49.example")
	})
}

// Each day a thousand ratings replace the day before's, some by retraction and some by expiry.
func TestChurnLevelsOff(t *testing.T) {
	simulate(t, 1, func(w *world) {
		origin, peer := w.addOnDisk(), w.addOnDisk()
		befriend(origin, peer)
		const days = 30
		samples := map[string][]int{}
		for d := range days {
			origin.share(names(fmt.Sprintf("day%02d-", d), 990))
			for _, name := range names(fmt.Sprintf("brief%02d-", d), 10) {
				origin.rateFor(name, -100, time.Hour)
			}
			w.pass(15 * time.Minute)
			clear(origin.ratings)
			w.verified.Clear()
			// LevelDB's diary and manifest grow by a line for each compaction, whatever the churn.
			samples["disk"] = append(samples["disk"], len(origin.disk("LOG", "MANIFEST"))+len(peer.disk("LOG", "MANIFEST")))
			samples["subjects"] = append(samples["subjects"], peer.status().Counts.Subjects)
			samples["heap"] = append(samples["heap"], liveHeap())
			w.skip(day)
		}
		w.must(peer.scores(fmt.Sprintf("day%02d-0.example", days-1), -100)())
		// With nothing freed, each would have more than doubled, or for the heap grown by megabytes.
		for what, series := range samples {
			early, late := slices.Max(series[:days/3]), slices.Min(series[days-5:])
			if t.Logf("%s: at most %d in the first third, %d at the end", what, early, series[days-1]); late > early*3/2 {
				t.Errorf("%s keeps growing: %v", what, series)
			}
		}
	})
}

func liveHeap() int {
	var stats runtime.MemStats
	runtime.GC()
	runtime.GC() // Pools keep their contents for one more cycle.
	runtime.ReadMemStats(&stats)
	return int(stats.HeapAlloc)
}
