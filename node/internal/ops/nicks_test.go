package ops_test

import (
	"errors"
	"fmt"
	"slices"
	"testing"

	"hearsay/node/admin"
	"hearsay/node/internal/verdicts"
	"hearsay/trust"
)

// A reporter is told of excess repeats and of the daily limit. Neither may depend on who is behind a nick.
func TestRepeatsAndLimitsTellNothingAboutAnOccupant(t *testing.T) {
	w, me, _, _ := star(t, `admins = ["boss@me.example"]`)
	const guess = "guess@x.example"
	for _, person := range []string{"", "other@x.example", guess, "boss@me.example"} {
		byNick, byAddress := met(w.now()), met(w.now())
		byNick.Reporter, byNick.Subject, byNick.Resource = subject("user"+person[:min(len(person), 4)]+"@me.example"), subject("room@rooms.me.example"), "nick"
		byAddress.Reporter, byAddress.Subject = byNick.Reporter, subject(guess)
		if person != "" {
			byNick.Person = subject(person)
		}
		var excess []int
		for _, report := range append(slices.Repeat([]trust.Report{byNick}, 6), byAddress) {
			excess = append(excess, do(me, admin.Report, report).Receipt.Excess)
		}
		if !slices.Equal(excess, []int{0, 0, 0, 0, 0, 1, 0}) {
			t.Errorf("with %q behind the nick, the excess goes %v", person, excess)
		}
		for range me.Local.Settings().ReportsPerDay - len(excess) {
			do(me, admin.Report, byNick)
		}
		if _, err := admin.Report.Call(asAdmin, me.client, byNick); !errors.Is(err, trust.ErrTooManyReports) {
			t.Errorf("with %q behind the nick, one report too many gives %v", person, err)
		}
	}
}

func TestAReporterCannotFindAnOccupantByWatchingScores(t *testing.T) {
	w, me, a, _ := star(t)
	occupant := subject("occupant@x.example")
	for i, want := range []int{0, -20} {
		report := met(w.now())
		report.Reporter, report.ThirdParty = subject(fmt.Sprintf("user%d@me.example", i)), true
		report.Subject, report.Resource, report.Person = subject("room@rooms.me.example"), "nick", occupant
		if got := do(me, admin.Report, report).Score; got != -10*(i+1) {
			t.Errorf("with %d reporters the admin sees %d", i+1, got)
		}
		w.gossip()
		shown := me.Verdicts.Answer(verdicts.ForAnyone, occupant.Ref())
		if shown.Score != want || shown.Known != (want != 0) || a.ask(occupant).Known != (want != 0) {
			t.Errorf("with %d reporters anyone sees %+v, and a buddy %+v", i+1, shown, a.ask(occupant))
		}
	}
}
