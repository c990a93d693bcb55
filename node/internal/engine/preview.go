package engine

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"hearsay/gossip"
	"hearsay/node/admin"
	"hearsay/node/internal/index"
	"hearsay/signing"
	"hearsay/trust"
)

const (
	// trialPatience is how long a dry run waits with nothing arriving, and trialLimit how long in all.
	trialPatience = 10 * time.Second
	trialLimit    = 2 * time.Minute
	trialPoll     = 100 * time.Millisecond
)

// decide makes a change to the premises, or in a dry run says what it would do.
func (e *Engine) decide(ctx context.Context, dryRun bool, edit func(*Change) error) (*admin.Preview, error) {
	if !dryRun {
		return nil, e.Change(ctx, edit)
	}
	e.trying.Lock()
	defer e.trying.Unlock()
	defer e.endTrial()
	// A node that would gain weight has feeds that are not here yet. The trial
	// fetches them; they count for nothing, and go again unless they are wanted.
	var received uint64
	began, active := time.Now(), time.Now()
	for calm := 0; ; {
		v, missing, err := e.try(ctx, edit)
		if err != nil {
			return nil, err
		}
		links := e.links()
		if links.Received != received {
			received, active = links.Received, time.Now()
		}
		if calm++; !e.trialSynced(v, links) {
			calm = 0
		}
		if len(missing) == 0 && (calm > 0 || !v.reachesMore(e.view.Load())) || calm > 5 || time.Since(active) > trialPatience || time.Since(began) > trialLimit {
			return e.concludeTrial(ctx, edit)
		}
		select {
		case <-ctx.Done():
			return nil, ctx.Err()
		case <-time.After(trialPoll):
		}
	}
}

// try makes the view that a change would give the trial's, and names the nodes in it whose ratings are not here.
func (e *Engine) try(ctx context.Context, edit func(*Change) error) (v *view, missing []string, err error) {
	e.writing.Lock()
	defer e.writing.Unlock()
	return e.tryLocked(ctx, edit)
}

func (e *Engine) tryLocked(ctx context.Context, edit func(*Change) error) (v *view, missing []string, err error) {
	c := e.newChange(admin.WithActor(ctx, ""))
	if err := edit(c); err != nil {
		return nil, nil, err
	}
	v = e.look(*c.rethink())
	e.update(func() { e.trial = v })
	e.news.post(nil, true)
	for _, rater := range v.web.Raters() {
		if e.current(signing.FeedID{Origin: rater.ID}) == nil && e.view.Load().web.Rater(rater.ID) == nil {
			missing = append(missing, e.nameOf(v, rater.ID))
		}
	}
	return v, missing, nil
}

func (v *view) reachesMore(other *view) bool {
	return slices.ContainsFunc(v.web.Raters(), func(r *trust.Rater) bool { return other.web.Rater(r.ID) == nil })
}

// trialSynced reports whether the buddies behind a trial's new raters have sent all that they have, or cannot be linked to.
func (e *Engine) trialSynced(v *view, links gossip.Status) bool {
	return !slices.ContainsFunc(v.web.Raters(), func(r *trust.Rater) bool {
		link := describeLink(links.Links[r.Source().ID])
		return e.view.Load().web.Rater(r.ID) == nil && !link.Synced && (link.Connected || link.Trouble == "")
	})
}

func (e *Engine) concludeTrial(ctx context.Context, edit func(*Change) error) (*admin.Preview, error) {
	e.writing.Lock()
	defer e.writing.Unlock()
	v, missing, err := e.tryLocked(ctx, edit)
	if err != nil {
		return nil, err
	}
	preview := e.preview(v)
	if len(missing) > 0 {
		whose := missing[0]
		if len(missing) > 1 {
			whose += fmt.Sprintf(" and %d more", len(missing)-1)
		}
		preview.Incomplete = "the ratings of " + whose + " could not be fetched; a new buddy must be reachable, and must have added this node's card or allow followers"
	}
	return preview, nil
}

func (e *Engine) endTrial() {
	e.writing.Lock()
	defer e.writing.Unlock()
	e.update(func() { e.trial = nil })
	e.news.post(nil, true)
}

// preview compares every verdict with the one that it would be in another view. The caller holds writing.
func (e *Engine) preview(after *view) *admin.Preview {
	before, now := e.view.Load(), e.now()
	changed, p := changedLayers(before, after), &admin.Preview{Changes: []admin.VerdictChange{}, Hits: []admin.VerdictChange{}}
	was, would := e.hear(before, now), e.hear(after, now)
	defer was.adjourn()
	defer would.adjourn()
	compare := func(key signing.Key) {
		ref := e.identify(after, key)
		if ref.Subject.IsZero() {
			if known := e.identify(before, key); !known.Domain().IsZero() {
				ref = known
			}
		}
		if from, to := was.judgeWhole(ForAdmin, ref), would.judgeWhole(ForAdmin, ref); from.Verdict != to.Verdict {
			e.noteChange(p, before, ref, from, to)
		}
	}
	homesMoved := len(changedHomes(before, after)) > 0
	e.scanSubjects(e.read, func(key signing.Key, mark index.Mark) {
		// A mark may rest on an affiliation, which is in no layer.
		affected := homesMoved && mark != 0
		for entry := range e.index.About(key) {
			affected = affected || changed[entry.Layer()]
		}
		if affected {
			compare(key)
		}
	})
	sortChanges(p.Hits)
	sortChanges(p.Changes)
	p.Changes = p.Changes[:min(len(p.Changes), admin.MaxShown)]
	return p
}

func (e *Engine) noteChange(p *admin.Preview, v *view, ref trust.Ref, from, to trust.Outcome) {
	count := [...]*int{trust.Accept: &p.Accepted, trust.Limit: &p.Limited, trust.Block: &p.Blocked}[to.Verdict]
	*count++
	h, pinned := v.homes[ref.Domain()]
	for domain, covered := range v.homes {
		if !pinned && ref.Subject.IsWildcard() && covered.id != e.id && slices.Contains(slices.Collect(domain.Wildcards()), ref.Subject) {
			h, pinned = covered, true
		}
	}
	hit := pinned && to.Verdict > from.Verdict && len(p.Hits) < admin.MaxShown
	if *count > admin.MaxShown && !hit {
		return
	}
	change := admin.VerdictChange{Subject: ref.String(), From: from.Verdict, To: to.Verdict, FromScore: from.Score, ToScore: to.Score, Own: h.id == e.id}
	if !change.Own {
		change.Buddy = h.id
	}
	if p.Changes = append(p.Changes, change); hit {
		p.Hits = append(p.Hits, change)
	}
}

func sortChanges(changes []admin.VerdictChange) {
	slices.SortFunc(changes, func(a, b admin.VerdictChange) int {
		return cmp.Or(cmp.Compare(b.To, a.To), strings.Compare(a.Subject, b.Subject))
	})
}
