package ops_test

import (
	"errors"
	"slices"
	"testing"

	"hearsay/node/admin"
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
