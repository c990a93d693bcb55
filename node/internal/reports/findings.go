package reports

import (
	"maps"
	"slices"

	"hearsay/node/internal/store"
	"hearsay/signing"
	"hearsay/trust"
)

// stopped is the reporter that stands for all of a sender's stopped messages.
const stopped trust.Reporter = "stopped"

// maxPerFingerprint bounds the reports about one, since each message has many. Ten reporters reach the most points.
const maxPerFingerprint = 20

// accuseWords has a report of spam count against what its subject wrote too.
func (tx Tx) accuseWords(r trust.Report, filed filedReport) {
	if !filed.counts() || filed.Category != trust.Spam {
		return
	}
	tx.accuse(r.Fingerprints, filedReport{
		Reporter: filed.Reporter, Author: filed.Author, At: filed.At, Category: trust.Spam,
		ThirdParty: filed.ThirdParty, Via: tx.t.via(r.About().Key()), Serial: filed.Serial,
		Target: tx.t.targetOf(filed.author(), r.About().Key(), filed.Named),
	})
}

func (tx Tx) accuse(fingerprints []signing.Key, filed filedReport) {
	for _, key := range fingerprints {
		tx.addOnce(trust.Ref{Key: key, Fingerprint: true}, filed)
	}
}

// addOnce adds a report unless it repeats one. A finding has no author who could take it back, so one is enough.
func (tx Tx) addOnce(about trust.Ref, filed filedReport) {
	set, _ := tx.t.sets.In(tx).Get(about.Key)
	repeats := func(r filedReport) bool {
		same := r.author() == filed.author() && r.Source == filed.Source && r.Doubt == filed.Doubt && !r.Aside
		return same && (r.Via == filed.Via || filed.Source != trust.SourceUser && !filed.isTold())
	}
	if about.Fingerprint && set.isFullFor(filed.Reporter) || slices.ContainsFunc(set.Reports, repeats) {
		return
	}
	set.Subject, set.Hashed = about.Subject, trust.Ref{}
	if about.Fingerprint {
		set.Hashed = about
	}
	set.add(filed, len(tx.Settings.Rules.RepeatPoints))
	tx.put(set)
}

// isFullFor is for a fingerprint's set. Neither a group nor one person can take the room that other reporters need.
func (set reportSet) isFullFor(reporter trust.Reporter) bool {
	if len(set.Reports) < maxPerFingerprint {
		return false
	}
	reporters := set.byReporter()
	return len(reporters) >= maxPerFingerprint || len(reporters[reporter.CountsAs()]) > 0
}

// named gives the reporter that stands for a sort of finding. No address has a space.
func (t *Tables) named(sort string) trust.Reporter { return trust.Reporter(t.pseudonym("the " + sort)) }

// finding is a report that the node makes by itself. Others learn only that it is of spam.
func (tx Tx) finding(source trust.Source, by trust.Reporter, via target) filedReport {
	return filedReport{Reporter: by, At: tx.clock(), Category: trust.Spam, ThirdParty: true, Source: source, Via: via}
}

// Trapped counts a message against its sender and its fingerprints. Each trap is one reporter. With no
// trap it went to an address that its sender guessed, and all of those are one, since anyone can make them up.
func (tx Tx) Trapped(trap, sender trust.Subject, fingerprints []signing.Key) {
	filed := tx.finding(trust.SourceGuesses, tx.t.named("guesses"), tx.t.via(sender.Key()))
	if !trap.IsZero() {
		filed = tx.finding(trust.SourceTrap, tx.t.Author(trap), tx.t.via(sender.Key()))
	}
	if tx.checkReported(sender, trap) == nil {
		tx.addOnce(sender.Ref(), filed)
		tx.accuse(fingerprints, filed)
	}
}

// Untrap takes back what a trap has caught.
func (tx Tx) Untrap(trap trust.Subject) {
	author := tx.t.Author(trap)
	tx.dropReports(func(r filedReport) bool { return r.Source == trust.SourceTrap && r.Reporter == author })
}

// Bulk counts fingerprints as those of a wave, which is worth one reporter or two.
func (tx Tx) Bulk(fingerprints []signing.Key, reporters int) {
	wave := tx.waveOf(fingerprints)
	for _, name := range []string{"bulk", "more bulk"}[:reporters] {
		tx.accuse(fingerprints, tx.finding(trust.SourceBulk, tx.t.named(name), wave))
	}
}

// waveOf gives what a wave's bulk follows from, which stays the same as the wave shows more disguises.
func (tx Tx) waveOf(fingerprints []signing.Key) target {
	for _, key := range slices.Backward(fingerprints) { // Links come first, and other waves may have those.
		set, _ := tx.t.sets.In(tx).Get(key)
		if i := slices.IndexFunc(set.Reports, filedReport.isBulk); i >= 0 {
			return set.Reports[i].Via
		}
	}
	return tx.t.via(fingerprints[len(fingerprints)-1])
}

// DropKin takes back the evidence that came from copies of a text, and from copies of those, against
// any other fingerprints than the text's own bands. It gives those fingerprints.
func (tx Tx) DropKin(bands []signing.Key) (dropped []signing.Key) {
	sets, accused := tx.t.sets.In(tx).Rows(), map[witness][]signing.Key{}
	maps.DeleteFunc(sets, func(_ signing.Key, set reportSet) bool { return !set.Hashed.Fingerprint })
	for key, set := range sets {
		for _, r := range set.Reports {
			accused[r.witness()] = append(accused[r.witness()], key)
		}
	}
	known, kin := map[signing.Key]bool{}, map[witness]bool{}
	learned := bands
	for range 2 {
		for _, key := range learned {
			known[key] = true
		}
		learned = nil
		for w, keys := range accused {
			if len(keys)-len(store.Without(keys, func(key signing.Key) bool { return known[key] })) >= trust.Needed {
				kin[w], learned = true, append(learned, keys...)
			}
		}
	}
	for key, set := range sets {
		isKin := func(r filedReport) bool { return kin[r.witness()] && !slices.Contains(bands, key) }
		if _, n := tx.dropFrom(set, isKin); n > 0 {
			dropped = append(dropped, key)
		}
	}
	return dropped
}

// A witness is what the reports have in common that one message, or one wave, has drawn.
type witness struct {
	author trust.Reporter
	via    target
}

func (r filedReport) witness() witness { return witness{r.author(), r.Via} }

// Unbulk takes back what [Tx.Bulk] has counted.
func (tx Tx) Unbulk(fingerprints []signing.Key) {
	for _, key := range fingerprints {
		set, _ := tx.t.sets.In(tx).Get(key)
		tx.dropFrom(set, filedReport.isBulk)
	}
}

// BulkOf gives how many reporters a fingerprint's bulk is worth.
func (t *Tables) BulkOf(key signing.Key) int {
	set, _ := t.sets.Get(key)
	return len(set.only(filedReport.isBulk).Reports)
}

func (r filedReport) isBulk() bool { return r.Source == trust.SourceBulk }

// Stopped counts a campaign's stopped message against its sender, once.
func (tx Tx) Stopped(sender trust.Subject, campaign signing.Key) {
	if tx.checkReported(sender, trust.Subject{}) == nil {
		tx.addOnce(sender.Ref(), tx.finding(trust.SourceStopped, stopped, tx.t.via(campaign)))
	}
}

// WasStopped reports whether one counts against a sender.
func (tx Tx) WasStopped(sender trust.Subject) bool {
	set, _ := tx.t.sets.In(tx).Get(sender.Key())
	return len(set.byReporter()[stopped]) > 0
}

// WasStoppedBy reports whether that one is of a campaign.
func (tx Tx) WasStoppedBy(sender trust.Subject, campaign signing.Key) bool {
	set, _ := tx.t.sets.In(tx).Get(sender.Key())
	return slices.ContainsFunc(set.Reports, func(r filedReport) bool {
		return r.Reporter == stopped && r.Via == tx.t.via(campaign)
	})
}

// DropVia takes back what the node has concluded from a sender's messages, or from a campaign.
func (tx Tx) DropVia(key signing.Key) {
	via := tx.t.via(key)
	tx.dropReports(func(r filedReport) bool { return r.Via == via && !r.isTold() })
}

// Ban files a moderator's ban as the report of the room's owner, or takes it back.
func (tx Tx) Ban(b trust.Ban) {
	if tx.checkReported(b.Subject, b.Owner) != nil || tx.wasDelivered(b.Room, b.Subject, b.ID) {
		return
	}
	room := tx.t.via(b.Room.Key())
	if b.Lifted {
		set, _ := tx.t.sets.In(tx).Get(b.Subject.Key())
		tx.dropFrom(set, func(r filedReport) bool { return r.Source == trust.SourceBan && r.Via == room })
		return
	}
	met := trust.Encounter{Last: b.InRoom}
	filed := filedReport{
		Reporter: tx.t.Author(b.Owner), At: tx.clock(), Category: trust.Other, Text: "banned from " + b.Room.String(),
		Source: trust.SourceBan, Via: room, Serial: tx.nextSerial(), Contacted: trust.ContactedInRoom,
	}
	filed.Doubt = tx.doubt(trust.Report{
		Subject: b.Subject, Reporter: b.Owner, Witness: trust.ByCompanion, Encounter: met,
	})
	if !tx.t.verdicts.IsEstablished(b.Owner) {
		filed.Doubt = trust.DoubtFreshRoom
	}
	if b.InRoom.IsZero() {
		filed.Contacted = trust.ContactedNever
	}
	if tx.t.isMuted(filed.Reporter) {
		filed.Doubt = filed.mutedDoubt()
	}
	if tx.Charge(b.Room, tx.Settings.ReportsPerDay) {
		tx.addOnce(b.Subject.Ref(), filed)
	}
}
