package waves

import (
	"context"
	"maps"
	"slices"

	"hearsay/node/internal/local"
	"hearsay/node/internal/verdicts"
	"hearsay/signing"
	"hearsay/trust"
)

// Covers gives the subjects that the admin's word on one is about. A band stands for all of its text's,
// since one alone decides nothing. It does not stand for the text's links, which other texts may have.
func (w *Waves) Covers(ref trust.Ref) []trust.Ref {
	refs := []trust.Ref{ref}
	for _, c := range w.named(ref) {
		for _, p := range c.Prints {
			if isBand(ref.Subject) && isBand(p) && !slices.Contains(refs, p.Ref()) {
				refs = append(refs, p.Ref())
			}
		}
	}
	return refs
}

// named gives the campaigns that a subject stands for. A text that has only been checked is as good as one.
func (w *Waves) named(ref trust.Ref) map[trust.Subject]campaign {
	if !ref.Subject.IsFingerprint() {
		return nil
	}
	rows := w.campaigns.Rows()
	maps.DeleteFunc(rows, func(id trust.Subject, c campaign) bool {
		return id != ref.Subject && (!isBand(ref.Subject) || !slices.Contains(c.Prints, ref.Subject))
	})
	if bands, checked := w.checked.Get(ref.Subject); checked && len(rows) == 0 {
		return map[trust.Subject]campaign{ref.Subject: {Prints: bands}}
	}
	return rows
}

// Decide is [Waves.Covers] for a word that is to last. It keeps a text's bands together, to be undone whole.
func (w *Waves) Decide(tx *local.Tx, ref trust.Ref) []trust.Ref {
	for id, c := range w.named(ref) {
		if c.First == 0 {
			c.First, c.Last = signing.At(tx.Now), signing.At(tx.Now)
			w.campaigns.In(tx).Put(id, c)
		}
	}
	return w.Covers(ref)
}

// Pardon is for a fingerprint that is allowed or retracted. It takes back the evidence against whatever
// came with it, such as the links and the disguises of a text, and what its stopped messages cost their senders.
func (w *Waves) Pardon(tx *local.Tx, ref trust.Ref) {
	if !ref.IsFingerprint() {
		return
	}
	for id := range w.named(ref) {
		tx.Reports().DropVia(id.Key())
	}
	switch ref.Subject.Kind() {
	case trust.KindText:
		var bands []signing.Key
		for _, covered := range w.Covers(ref) {
			bands = append(bands, covered.Key)
		}
		dropped := tx.Reports().DropKin(bands)
		// Those messages would be found to be bulk again at once.
		kin := &sighting{prints: slices.Concat(bands, dropped)}
		tx.After(func() { w.memory.forget(func(s *sighting) bool { return s.hasWordsOf(kin) }) })
	case trust.KindSite:
		for _, c := range w.campaigns.In(tx).Rows() {
			for _, p := range c.Prints {
				if p.IsOn(ref.Subject) {
					tx.Reports().DropAll(p.Key())
				}
			}
		}
	default:
		tx.After(func() { w.memory.forget(func(s *sighting) bool { return slices.Contains(s.prints, ref.Key) }) })
	}
}

// Retract is [Waves.Pardon] that also forgets the campaign. It reports whether there was one.
func (w *Waves) Retract(tx *local.Tx, ref trust.Ref) (found bool) {
	w.Pardon(tx, ref)
	for id := range w.named(ref) {
		found = found || w.campaigns.In(tx).Has(id)
		if !w.isDecided(id) { // An allowance outlasts this, and the review ends one that was rated.
			w.campaigns.In(tx).Delete(id)
		}
	}
	return found
}

// Review stores the findings, and ends the campaigns that are quiet or no longer stopped, and with them the
// points against their senders. It keeps the fingerprints of one that the admin has decided on.
func (w *Waves) Review(ctx context.Context) error {
	if err := w.Flush(ctx); err != nil {
		return err
	}
	return w.state.Change(ctx, func(tx *local.Tx) error {
		campaigns := w.campaigns.In(tx)
		for id, c := range campaigns.Rows() {
			quiet := tx.Now.Sub(c.Last.UTC()) >= trust.FingerprintLifetime
			switch decided := w.isDecided(id); {
			case decided && quiet && c.Sample != "":
				campaigns.Put(id, campaign{Prints: c.Prints, First: c.First, Last: c.Last})
			case !decided && (quiet || w.verdictOn(id, c) == trust.Accept):
				campaigns.Delete(id)
				tx.Reports().DropVia(id.Key())
			}
		}
		return nil
	})
}

func (w *Waves) verdictOn(id trust.Subject, c campaign) trust.Verdict {
	if c.Sample == "" {
		return w.state.Verdicts.Answer(verdicts.ForAdmin, id.Ref()).Verdict
	}
	_, ruling := w.judge(c.Sample, trust.Subject{})
	return ruling.Verdict
}
