package upstream

import (
	"fmt"
	"strings"

	"hearsay/node/admin"
	"hearsay/node/internal/blocklist"
	"hearsay/trust"
)

func (s *Subscriptions) describe(sub subscription) admin.Subscription {
	view := s.state.Verdicts.View()
	return admin.Subscription{
		List: sub.List, Source: sub.Source.String(), EverySeconds: sub.Every.Seconds(),
		Checked: sub.Checked, Fetched: sub.Fetched, Skipped: sub.Skipped, Garbled: sub.Garbled,
		Effect: effectOf(sub, &view.Settings.Rules), Copies: view.CopiesOf(sub.Name),
		Stale: sub.Trouble != "", Trouble: sub.Trouble,
	}
}

// effectOf asks the rule what a list does where nobody else has spoken.
func effectOf(l subscription, rules *trust.Rules) string {
	verdictOn := func(score int) trust.Verdict {
		rater := &trust.Rater{Weight: trust.Full.Percent(l.Trust), Decisive: l.Decisive}
		c := trust.Case{Voices: []trust.Voice{{Rater: rater, HasOpinion: true, Opinion: score}}}
		return rules.JudgeDomain(&c).Verdict
	}
	switch {
	case l.Trust == 0:
		return "At trust 0 it does nothing."
	case l.Allow:
		return "Whoever is on it is accepted, unless you have rated them yourself."
	}
	suspend, silence := verdictOn(blocklist.ScoreSuspend), verdictOn(blocklist.ScoreSilence)
	does := [...]string{"does nothing by itself", "limits whoever is on it", "blocks whoever is on it"}[suspend]
	switch {
	case l.Format == admin.FormatLinks:
		does = strings.Replace(does, "whoever is on it", "messages that have one of its links", 1)
	case suspend == silence, l.Source.isPubsub():
	case silence == trust.Accept:
		does += ", but does nothing to those that it only silences"
	default:
		does += ", and limits those that it only silences"
	}
	more := "."
	switch {
	case suspend == trust.Block:
	case l.Decisive:
		more = ". A block takes more trust."
	case suspend == trust.Accept:
		more = ". A limit takes a second source, or more trust."
	default:
		more = ". A block takes a second source, or making it decisive."
	}
	return fmt.Sprintf("At trust %d it %s%s", l.Trust, does, more)
}
