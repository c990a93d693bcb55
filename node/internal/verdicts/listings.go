package verdicts

import (
	"context"
	"runtime"

	"hearsay/internal/wake"
	"hearsay/node/internal/index"
	"hearsay/signing"
	"hearsay/trust"
)

// The listings are the verdicts that servers enforce. Each subject's place
// among them is kept as its mark in the index, and is judged again when it goes stale.
type listings struct {
	limited, blocked int
	// revision counts the listings that have changed.
	revision uint64
	// wildcardMoved is set when any domain's verdict may have changed with a wildcard's.
	wildcardMoved bool
	// pending counts the changes that have yet to touch all their subjects.
	pending int
	// begun is set once they have been up to date. Until then a block is no news.
	begun bool
	// settled are closed when the listings are next up to date.
	settled []chan struct{}
	changes *wake.Changes[signing.Key, trust.Listing]

	// An acquaintance's mark has the number of its domain's group.
	groups     []group
	groupOf    map[trust.Subject]uint32
	freeGroups []uint32
	// sparing has the domains with a limit that no admin gave, and sparingMoved those that have come or gone.
	sparing      map[signing.Key]trust.Subject
	sparingMoved map[trust.Subject]bool
}

// A group counts one domain's accounts that wrote to this server.
type group struct {
	domain           trust.Subject
	writers, blocked int
}

func newListings() listings {
	return listings{
		changes: new(wake.Changes[signing.Key, trust.Listing]),
		groups:  make([]group, 1), groupOf: map[trust.Subject]uint32{},
		sparing: map[signing.Key]trust.Subject{}, sparingMoved: map[trust.Subject]bool{},
	}
}

// A place is what a mark holds.
type place struct {
	verdict trust.Verdict
	shield  trust.Shield
	// named is set when a listed subject is known in clear.
	named bool
	// group is below 1<<26.
	group uint32
	// timing changes whenever the later stages may have.
	timing uint32
}

func placeOf(m index.Mark) place {
	return place{
		verdict: trust.Verdict(m & 3), shield: trust.Shield(m >> 2 & 3), named: m>>4&1 == 1,
		group: uint32(m >> 5 & (1<<26 - 1)), timing: uint32(m >> 31),
	}
}

func (p place) mark() index.Mark {
	m := index.Mark(p.verdict) | index.Mark(p.shield)<<2 | index.Mark(p.group)<<5 | index.Mark(p.timing)<<31
	if p.named {
		m |= 1 << 4
	}
	return m
}

func (p place) listed() bool { return p.verdict != trust.Accept || p.shield != trust.ShieldNone }

// writersOn counts a domain's accounts that wrote to this server, and those of them that are blocked.
func (j *judge) writersOn(domain trust.Subject) (writers, blocked int) {
	g := j.vs.listings.groups[j.vs.listings.groupOf[domain]]
	if j.forecast != nil {
		g = j.forecast.groups[domain]
	}
	return g.writers, g.blocked
}

// spares reports whether an account's domain has a limit that no admin gave.
func (j *judge) spares(domain trust.Subject) (sparing bool) {
	if j.forecast != nil {
		return isSparing(j.forecast.domain)
	}
	if len(j.vs.listings.sparing) > 0 {
		_, sparing = j.vs.listings.sparing[domain.Key()]
	}
	return sparing
}

func isSparing(domain trust.Outcome) bool { return domain.Verdict == trust.Limit && !domain.Opined }

func (l *listings) count(v trust.Verdict, change int) {
	switch v {
	case trust.Limit:
		l.limited += change
	case trust.Block:
		l.blocked += change
	}
}

func (vs *Verdicts) keepListings(ctx context.Context) {
	for live := true; live; live = vs.listingsDue.Wait(ctx) {
		for vs.refreshListings() && ctx.Err() == nil {
			runtime.Gosched() // Queries that waited for the lock go first.
		}
	}
}

// refreshListings does one stride of work, and reports whether there may be more.
func (vs *Verdicts) refreshListings() bool {
	vs.mu.Lock()
	if vs.index.Stale() == 0 && vs.listings.wildcardMoved {
		vs.listings.wildcardMoved = false
		vs.mu.Unlock()
		vs.touchAll()
		return true
	}
	if moved := vs.listings.sparingMoved; vs.index.Stale() == 0 && len(moved) > 0 {
		vs.listings.sparingMoved = map[trust.Subject]bool{}
		vs.mu.Unlock()
		vs.touchAcquaintances(moved)
		return true
	}
	defer vs.mu.Unlock()
	j := vs.reader().newJudge(vs.now())
	defer j.release()
	vs.changes++
	// A subject with many raters is as much work as many subjects.
	for work := 0; work < stride && vs.index.Stale() > 0; work += max(1, len(j.entries)) {
		vs.index.Refresh(j.post)
	}
	if vs.index.Stale() > 0 || vs.listings.wildcardMoved || len(vs.listings.sparingMoved) > 0 {
		return true
	}
	if vs.listings.pending == 0 {
		for _, waiter := range vs.listings.settled {
			close(waiter)
		}
		vs.listings.settled, vs.listings.begun = nil, true
	}
	return false
}

// listingsCaughtUp ends a change that was counted as pending.
func (vs *Verdicts) listingsCaughtUp() {
	vs.listings.pending--
	vs.listingsDue.Raise()
}

// post judges a subject, and puts it in its place on the listings.
func (j *judge) post(key signing.Key, old index.Mark) index.Mark {
	vs, was := j.vs, placeOf(old)
	ref := j.Identify(key)
	outcome := j.decide(ref)
	vs.index.SetNote(j.note(outcome))
	is := j.place(ref, outcome)
	vs.listings.announce(ref, was, is)
	if j.acquainted && ref.IsAccount() {
		is.group = vs.listings.groupFor(ref.Domain())
	}
	vs.regroup(is, +1)
	vs.regroup(was, -1)
	vs.listings.setSparing(ref, !j.isAccount && isSparing(outcome))
	if outcome.Ground == trust.GroundSheltered {
		vs.noteSheltered(ref)
	}
	if is.verdict == trust.Block && was.verdict != trust.Block && vs.listings.begun {
		vs.NewBlocks.Note(key, ref)
	}
	if (len(j.Voices) > 0 || ref.Subject.IsWildcard()) && j.view.Settings.Concerns(ref) {
		vs.OwnAccused.Note(key, ref)
	}
	return is.mark()
}

// place gives the place for the judge's outcome, but for its group.
func (j *judge) place(ref trust.Ref, outcome trust.Outcome) place {
	if ref.IsFingerprint() {
		return place{} // Servers ask about each text, and keep no copy.
	}
	p := place{verdict: outcome.Verdict, shield: j.shieldFor(outcome)}
	if p.listed() {
		p.timing = j.timing()
	}
	p.named = p.listed() && !ref.Subject.IsZero()
	return p
}

// shieldFor gives the shield to list the judge's outcome with.
func (j *judge) shieldFor(outcome trust.Outcome) trust.Shield {
	if outcome.Verdict == trust.Accept && j.covered {
		return trust.ShieldAll // A copy would otherwise fall back on the wildcard's verdict.
	}
	return outcome.Shield
}

// announce tells the followers of a listing that has changed.
func (l *listings) announce(ref trust.Ref, was, is place) {
	changed := was.verdict != is.verdict || was.shield != is.shield || was.named != is.named
	if changed {
		l.revision++
		l.count(was.verdict, -1)
		l.count(is.verdict, +1)
	}
	if changed || was.timing != is.timing {
		l.changes.Note(ref.Key, trust.Listing{Ref: ref, Verdict: is.verdict, Shield: is.shield})
	}
}

func (l *listings) setSparing(ref trust.Ref, spares bool) {
	domain, spared := l.sparing[ref.Key]
	switch {
	case spares && !spared:
		l.sparing[ref.Key], l.sparingMoved[ref.Subject] = ref.Subject, true
	case spared && !spares:
		delete(l.sparing, ref.Key)
		l.sparingMoved[domain] = true
	}
}

func (l *listings) groupFor(domain trust.Subject) uint32 {
	if n := l.groupOf[domain]; n != 0 {
		return n
	}
	if len(l.freeGroups) == 0 {
		l.freeGroups, l.groups = append(l.freeGroups, uint32(len(l.groups))), append(l.groups, group{})
	}
	last := len(l.freeGroups) - 1
	n := l.freeGroups[last]
	l.groups[n], l.groupOf[domain], l.freeGroups = group{domain: domain}, n, l.freeGroups[:last]
	return n
}

// regroup counts an account into its group or out of it, and has the domain judged again if that tips it.
func (vs *Verdicts) regroup(p place, change int) {
	if p.group == 0 {
		return
	}
	l, rules := &vs.listings, &vs.View().Settings.Rules
	g := &l.groups[p.group]
	crowded := rules.IsCrowded(g.writers, g.blocked)
	g.writers += change
	if p.verdict == trust.Block {
		g.blocked += change
	}
	if crowded != rules.IsCrowded(g.writers, g.blocked) {
		vs.index.Touch(g.domain.Key())
	}
	if g.writers == 0 {
		delete(l.groupOf, g.domain)
		*g, l.freeGroups = group{}, append(l.freeGroups, p.group)
	}
}

// touchAll has every subject judged again.
func (vs *Verdicts) touchAll() {
	vs.update(func() {
		vs.listings.pending++
		for key := range vs.View().ownWildcards {
			vs.index.Touch(key)
		}
	})
	defer vs.update(vs.listingsCaughtUp)
	vs.scanSubjects(vs.update, func(c index.Chain) { vs.index.Touch(c.Key()) })
}

// touchAcquaintances has those on some domains listed again.
func (vs *Verdicts) touchAcquaintances(domains map[trust.Subject]bool) {
	names := map[string]bool{}
	for domain := range domains {
		names[domain.String()] = true
	}
	vs.scanEntries(vs.update, func(entry index.Entry) {
		if entry.Layer() != acquaintances {
			return
		}
		if hint, _ := entry.Text(); names[string(hint)] {
			entry.Touch()
		}
	})
}

// MaxSheltered bounds [Events.Sheltered]. A peer can make up services without end.
const MaxSheltered = 100

func (vs *Verdicts) noteSheltered(ref trust.Ref) {
	if vs.events.Sheltered == nil {
		vs.events.Sheltered = map[trust.Subject]trust.Ref{}
	}
	if len(vs.events.Sheltered) < MaxSheltered {
		vs.events.Sheltered[ref.Domain()] = ref
		vs.eventsDue.Raise()
	}
}

// Settle waits until the listings show every change that was made before.
func (vs *Verdicts) Settle(ctx context.Context) error {
	settled := make(chan struct{})
	vs.update(func() { vs.listings.settled = append(vs.listings.settled, settled) })
	vs.listingsDue.Raise()
	select {
	case <-settled:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}
