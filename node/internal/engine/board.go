package engine

import (
	"context"
	"runtime"

	"hearsay/node/internal/index"
	"hearsay/signing"
	"hearsay/trust"
)

// The board is the list of verdicts that servers enforce. Each subject's place
// on it is kept as its mark in the index, and is judged again when it goes stale.
type board struct {
	limited, blocked int
	// revision counts the listings that have changed.
	revision uint64
	// wildcardMoved is set when any domain's verdict may have changed with a wildcard's.
	wildcardMoved bool
	// pending counts the changes that have yet to touch all their subjects.
	pending int
	// settled are closed when the board is next up to date.
	settled []chan struct{}
	watches map[*Watch]struct{}

	// An acquaintance's mark has the number of its domain's group.
	groups     []group
	groupOf    map[trust.Subject]uint32
	freeGroups []uint32
	// sparing has the domains with a limit that no admin gave, and sparingMoved those that have come or gone.
	sparing      map[signing.Key]trust.Subject
	sparingMoved map[trust.Subject]bool
	// matters has, by domain, the sheltered subjects that the admin has yet to hear of.
	matters map[trust.Subject]trust.Ref
}

// A group counts one domain's accounts that wrote to this server.
type group struct {
	domain           trust.Subject
	writers, blocked int
}

func newBoard() board {
	return board{
		watches: map[*Watch]struct{}{}, groups: make([]group, 1), groupOf: map[trust.Subject]uint32{},
		sparing: map[signing.Key]trust.Subject{}, sparingMoved: map[trust.Subject]bool{}, matters: map[trust.Subject]trust.Ref{},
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
	// timing changes whenever the time at which the verdict ends may have.
	timing uint32
}

func placeOf(m index.Mark) place {
	return place{trust.Verdict(m & 3), trust.Shield(m >> 2 & 3), m>>4&1 == 1, uint32(m >> 5 & (1<<26 - 1)), uint32(m >> 31)}
}

func (p place) mark() index.Mark {
	m := index.Mark(p.verdict) | index.Mark(p.shield)<<2 | index.Mark(p.group)<<5 | index.Mark(p.timing)<<31
	if p.named {
		m |= 1 << 4
	}
	return m
}

func (p place) listed() bool { return p.verdict != trust.Accept || p.shield != trust.ShieldNone }

func (b *board) writersOn(domain trust.Subject) (writers, blocked int) {
	g := b.groups[b.groupOf[domain]]
	return g.writers, g.blocked
}

func (b *board) count(v trust.Verdict, change int) {
	switch v {
	case trust.Limit:
		b.limited += change
	case trust.Block:
		b.blocked += change
	}
}

func (e *Engine) keepBoard(ctx context.Context) error {
	for {
		for e.refreshBoard() && ctx.Err() == nil {
			runtime.Gosched() // Queries that waited for the lock go first.
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-e.boardDue:
		}
	}
}

// refreshBoard does one stride of work, and reports whether there may be more.
func (e *Engine) refreshBoard() bool {
	e.mu.Lock()
	if e.index.Stale() == 0 && e.board.wildcardMoved {
		e.board.wildcardMoved = false
		e.mu.Unlock()
		e.touchAll()
		return true
	}
	if moved := e.board.sparingMoved; e.index.Stale() == 0 && len(moved) > 0 {
		e.board.sparingMoved = map[trust.Subject]bool{}
		e.mu.Unlock()
		e.touchAcquaintances(moved)
		return true
	}
	defer e.mu.Unlock()
	h := e.hear(e.view.Load(), e.now())
	defer h.adjourn()
	e.changes++
	// A subject with many raters is as much work as many subjects.
	for work := 0; work < stride && e.index.Stale() > 0; work += max(1, len(h.entries)) {
		e.index.Refresh(h.post)
	}
	if e.index.Stale() > 0 || e.board.wildcardMoved || len(e.board.sparingMoved) > 0 {
		return true
	}
	if e.board.pending == 0 {
		for _, waiter := range e.board.settled {
			close(waiter)
		}
		e.board.settled = nil
	}
	return false
}

// boardCaughtUp ends a change that was counted as pending.
func (e *Engine) boardCaughtUp() {
	e.board.pending--
	signal(e.boardDue)
}

// post judges a subject, and puts it in its place on the board.
func (h *hearing) post(key signing.Key, old index.Mark) index.Mark {
	e, was := h.e, placeOf(old)
	ref := e.identify(h.view, key)
	outcome := h.judge(ref)
	e.index.SetNote(h.note(outcome))
	is := h.place(ref, outcome)
	e.announcePlace(ref, was, is)
	if h.acquainted && ref.IsAccount() {
		is.group = e.board.groupFor(ref.Domain())
	}
	e.regroup(is, +1)
	e.regroup(was, -1)
	e.board.setSparing(ref, !h.isAccount && outcome.Verdict == trust.Limit && !outcome.Opined)
	if outcome.Ground == trust.GroundSheltered {
		e.noteMatter(ref)
	}
	return is.mark()
}

// place gives the place for the hearing's outcome, but for its group.
func (h *hearing) place(ref trust.Ref, outcome trust.Outcome) place {
	p := place{verdict: outcome.Verdict, shield: outcome.Shield}
	switch {
	case p.verdict != trust.Accept:
		p.timing = h.timing()
	case h.covered:
		p.shield = trust.ShieldAll // A copy would otherwise fall back on the wildcard's verdict.
	}
	p.named = p.listed() && !ref.Subject.IsZero()
	return p
}

// announcePlace tells the watches of a listing that has changed.
func (e *Engine) announcePlace(ref trust.Ref, was, is place) {
	changed := was.verdict != is.verdict || was.shield != is.shield || was.named != is.named
	if changed {
		e.board.revision++
		e.board.count(was.verdict, -1)
		e.board.count(is.verdict, +1)
	}
	if changed || was.timing != is.timing {
		for w := range e.board.watches {
			w.note(trust.Listing{Ref: ref, Verdict: is.verdict, Shield: is.shield})
		}
	}
}

func (b *board) setSparing(ref trust.Ref, spares bool) {
	domain, spared := b.sparing[ref.Key]
	switch {
	case spares && !spared:
		b.sparing[ref.Key], b.sparingMoved[ref.Subject] = ref.Subject, true
	case spared && !spares:
		delete(b.sparing, ref.Key)
		b.sparingMoved[domain] = true
	}
}

func (b *board) groupFor(domain trust.Subject) uint32 {
	if n := b.groupOf[domain]; n != 0 {
		return n
	}
	if len(b.freeGroups) == 0 {
		b.freeGroups, b.groups = append(b.freeGroups, uint32(len(b.groups))), append(b.groups, group{})
	}
	last := len(b.freeGroups) - 1
	n := b.freeGroups[last]
	b.groups[n], b.groupOf[domain], b.freeGroups = group{domain: domain}, n, b.freeGroups[:last]
	return n
}

// regroup counts an account into its group or out of it, and has the domain judged again if that tips it.
func (e *Engine) regroup(p place, change int) {
	if p.group == 0 {
		return
	}
	b, rules := &e.board, &e.Settings().Rules
	g := &b.groups[p.group]
	crowded := rules.IsCrowded(g.writers, g.blocked)
	g.writers += change
	if p.verdict == trust.Block {
		g.blocked += change
	}
	if crowded != rules.IsCrowded(g.writers, g.blocked) {
		e.index.Touch(g.domain.Key())
	}
	if g.writers == 0 {
		delete(b.groupOf, g.domain)
		*g, b.freeGroups = group{}, append(b.freeGroups, p.group)
	}
}

// touchAll has every subject judged again.
func (e *Engine) touchAll() {
	e.update(func() {
		e.board.pending++
		for key := range e.view.Load().ownWildcards {
			e.index.Touch(key)
		}
	})
	defer e.update(e.boardCaughtUp)
	e.scanSubjects(e.update, func(key signing.Key, _ index.Mark) { e.index.Touch(key) })
}

// Settle waits until the board shows every change that was made before.
func (e *Engine) Settle(ctx context.Context) error {
	settled := make(chan struct{})
	e.update(func() { e.board.settled = append(e.board.settled, settled) })
	signal(e.boardDue)
	select {
	case <-settled:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}
