package ops_test

import (
	"errors"
	"fmt"
	"slices"
	"testing"
	"time"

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

func TestAReporterCannotConfirmAGuessAtAnOccupant(t *testing.T) {
	w, me, a, _ := star(t)
	report := func(user int, about string, encounter trust.Encounter) admin.ReportResult {
		return do(me, admin.Report, trust.Report{
			Reporter: subject(fmt.Sprintf("user%d@me.example", user)), Subject: subject(about), ThirdParty: true,
			Category: trust.Spam, Witness: trust.ByCompanion, Encounter: encounter,
		})
	}
	shown := func(about string) int { return me.Verdicts.Answer(verdicts.ForAnyone, subject(about).Ref()).Score }
	inRoom := trust.Encounter{InRoom: w.now()}

	// The guess is reported before and after entering the room, to see whether the warnings start anew.
	for about, encounter := range map[string]trust.Encounter{"right@x.example": inRoom, "wrong@y.example": {}} {
		var excess []int
		for _, seen := range append(make([]trust.Encounter, 6), encounter, encounter) {
			excess = append(excess, report(0, about, seen).Receipt.Excess)
		}
		w.gossip()
		atBuddy := a.ask(subject(about))
		if !slices.Equal(excess, []int{0, 0, 0, 0, 0, 1, 2, 3}) || shown(about) != 0 || atBuddy.Known {
			t.Errorf("%s: the excess goes %v, anyone sees %d, and a buddy %+v", about, excess, shown(about), atBuddy)
		}
	}
	me.wants("right@x.example", -10, trust.Accept)
	report(1, "right@x.example", inRoom)
	if got := shown("right@x.example"); got != -20 {
		t.Errorf("with a second reporter anyone sees %d", got)
	}

	// To hide a report that counts without the room would give the room away too.
	report(0, "writer@z.example", trust.Encounter{Last: w.now().Add(-time.Hour), InRoom: w.now()})
	if got := shown("writer@z.example"); got != -10 {
		t.Errorf("of an occupant who also wrote anyone sees %d", got)
	}
}
