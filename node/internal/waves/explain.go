package waves

import (
	"fmt"
	"slices"
	"strings"

	"hearsay/node/admin"
	"hearsay/node/internal/store"
	"hearsay/node/internal/verdicts"
	"hearsay/signing"
	"hearsay/trust"
)

// Explain gives the verdict on a stranger's text, with all that is behind it. It records nothing.
func (w *Waves) Explain(audience verdicts.Audience, r admin.CheckRequest) (_ admin.Checked, err error) {
	var from trust.Subject
	if r.From != "" {
		from, err = trust.ParseSubject(r.From)
	}
	if err != nil {
		return admin.Checked{}, fmt.Errorf("the sender: %w", err)
	}
	return w.explain(audience, r.Text, from), nil
}

func (w *Waves) explain(audience verdicts.Audience, text string, from trust.Subject) admin.Checked {
	vs := w.state.Verdicts
	prints, ruling := w.judge(text, trust.Subject{})
	if audience == verdicts.ForAdmin || ruling.Verdict != trust.Accept {
		for _, band := range prints.Bands {
			w.checked.Add(band, prints.Bands)
		}
	}
	checked := admin.Checked{Verdict: ruling.Verdict, Why: whyRuled(ruling), Fingerprints: []admin.Fingerprint{}}
	s := &sighting{prints: keysOf(prints.All()), telling: keysOf(prints.Telling)}
	if excuse := w.excuse(ruling, s, vs.Spares(from)); excuse != "" {
		checked.Verdict, checked.Why = trust.Accept, "accepted: "+excuse
	}
	telling := tellingBands(ruling)
	for _, subject := range slices.Concat(prints.Links, prints.Contacts, prints.Wider, prints.Bands) {
		f := admin.Fingerprint{Answer: trust.Answer{Subject: subject.String()}}
		if slices.Contains(ruling.Known, subject) {
			f.Answer = vs.Answer(audience, subject.Ref())
		}
		if f.Known && (!isBand(subject) || slices.Contains(telling, subject)) {
			f.Raters = w.shown(audience, vs.Explain(audience, subject.Ref()).Contributions)
		}
		checked.Fingerprints = append(checked.Fingerprints, f)
	}
	if !from.IsZero() {
		checked.Sender = new(vs.Answer(audience, from.Ref()))
	}
	return checked
}

// tellingBands picks as many as it takes to recognise a text, and first those that stop it.
// The others have much the same raters, which would make an answer ten times as long.
func tellingBands(ruling trust.Ruling) []trust.Subject {
	bands := store.Without(slices.Concat(ruling.By, ruling.Known), func(s trust.Subject) bool { return !isBand(s) })
	return bands[:min(len(bands), trust.Needed)]
}

func whyRuled(ruling trust.Ruling) string {
	verdict := ruling.Verdict.Participle()
	if ruling.Rated {
		return fmt.Sprintf("%s: an admin or a list has rated %s", verdict, strings.Join(trust.Texts(ruling.By), ", "))
	}
	if len(ruling.By) == 1 {
		return fmt.Sprintf("%s: %s is known as spam", verdict, ruling.By[0])
	}
	return fmt.Sprintf("%s: %d of its fingerprints are known as spam", verdict, len(ruling.By))
}

// shown keeps free text, paths and private buddies for the admin.
func (w *Waves) shown(audience verdicts.Audience, raters []trust.Contribution) []trust.Contribution {
	if audience == verdicts.ForAdmin {
		return raters
	}
	for i, c := range raters {
		raters[i].Reason, raters[i].Path = "", nil
		if w.state.Verdicts.View().IsPrivate(c.ID) {
			raters[i].Rater, raters[i].ID = "a node", signing.NodeID{}
		}
	}
	return raters
}
