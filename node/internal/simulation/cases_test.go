package simulation

import (
	"testing"
	"time"

	"hearsay/node/admin"
	"hearsay/node/internal/ops"
)

// The buddy's copy still has the reports when the restored node's admin turns them down.
func TestARestoreKeepsWhatTheAdminDecidedOfReports(t *testing.T) {
	simulate(t, 1, func(w *world) {
		origin, peer := w.addOnDisk(), w.add()
		befriend(origin, peer)
		for _, name := range []string{"blocked@x.example", "dismissed@x.example", "open@x.example"} {
			origin.report(name, "honest")
		}
		origin.report("muted@x.example", "liar")
		w.pass(time.Minute)
		rollBack := origin.backUp()
		w.pass(time.Minute)
		origin.rate("blocked@x.example", -100)
		origin.report("dismissed@x.example", "later")
		origin.report("muted@x.example", "later")
		origin.report("lost@x.example", "liar")
		w.within(time.Minute, peer.scores("lost@x.example", -10))
		w.pass(time.Minute)

		w.partition(origin)
		rollBack()
		w.pass(time.Minute)
		c, err := admin.GetCase.Call(t.Context(), origin.client, admin.SubjectRequest{Subject: "dismissed@x.example"})
		w.must(err)
		_, err = admin.DismissReport.Call(t.Context(), origin.client, admin.ReportRequest{ID: c.Reports[0].ID})
		w.must(err)
		_, err = admin.Mute.Call(t.Context(), origin.client, admin.MuteRequest{Reporter: "liar@" + origin.domain.String()})
		w.must(err)
		w.partition()
		w.within(10*time.Minute, origin.scores("blocked@x.example", -100))
		w.within(10*time.Minute, peer.scores("lost@x.example", 0))
		for name, score := range map[string]int{"dismissed": -10, "muted": -10, "open": -10, "lost": 0} {
			w.within(time.Minute, origin.scores(name+"@x.example", score))
		}
		if open := ops.Status(origin.Parts).Counts.Cases; open != 1 {
			t.Errorf("%d cases are open, want only the undecided one", open)
		}
	})
}
