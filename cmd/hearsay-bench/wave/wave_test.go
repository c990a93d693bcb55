package wave

import (
	"slices"
	"testing"
	"time"
)

// small gives each server as many copies of a campaign as the whole model does with fifty.
var small = Model{Servers: 20, Buddies: 6, Spam: 800, Innocent: 200, Hop: time.Minute, Seed: 1}

func TestEachDefenceDeliversLess(t *testing.T) {
	rows := []Row{{Accounts, true, 2}, {Reports, true, 2}, {Bulk, false, 2}, {Bulk, true, 2}, {Bulk, true, 2}, {Traps, true, 2}}
	results, err := small.Play(t.Context(), MadeUp(), rows)
	if err != nil {
		t.Fatal(err)
	}
	accounts, reports, alone, federated, again, traps := results[0], results[1], results[2], results[3], results[4], results[5]
	for what, holds := range map[string]bool{
		"verdicts on accounts stop nothing": accounts.Delivered == 1,
		"reports stop some":                 reports.Delivered < 0.8,
		"alone, 9 copies in 20 arrive":      alone.Delivered > 0.35 && alone.Delivered < 0.5,
		"buddies stop a third of those":     federated.Delivered < alone.Delivered*2/3,
		"a seed fixes the result":           again == federated,
		"traps stop more":                   traps.Delivered < federated.Delivered,
		"the innocent arrive":               !slices.ContainsFunc(results, func(r Result) bool { return r.InnocentStopped > 0 }),
	} {
		if !holds {
			t.Errorf("not so that %s: %+v", what, results)
		}
	}
}

func TestBlankSpamAndStoppedInnocentsAreCounted(t *testing.T) {
	advert := MadeUp().Spam[:1]
	m := Model{Servers: 1, Spam: 90, Innocent: 10, Hop: time.Hour, Seed: 1}
	results, err := m.Play(t.Context(), NewTexts("", []string{advert[0], "Buy now"}, advert), []Row{{Bulk, false, 1}})
	if r := results[0]; err != nil || r.Delivered > 0.15 || r.WithBlank != (1+r.Delivered)/2 || r.InnocentStopped == 0 {
		t.Errorf("got %+v, %v", r, err)
	}
}

func TestAnImpossibleModelIsRefused(t *testing.T) {
	crowded := small
	crowded.Buddies = crowded.Servers
	for model, campaigns := range map[Model]int{crowded: 1, small: 1000} {
		if _, err := model.Play(t.Context(), MadeUp(), []Row{{Bulk, true, campaigns}}); err == nil {
			t.Errorf("%+v plays %d campaigns", model, campaigns)
		}
	}
}
