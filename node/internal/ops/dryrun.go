package ops

import (
	"context"
	"fmt"
	"slices"
	"time"

	"hearsay/gossip"
	"hearsay/internal/wake"
	"hearsay/node/admin"
	"hearsay/node/internal/local"
	"hearsay/node/internal/verdicts"
	"hearsay/signing"
	"hearsay/trust"
)

const (
	// trialPatience is how long a dry run waits with nothing arriving, and trialLimit how long in all.
	trialPatience = 10 * time.Second
	trialLimit    = 2 * time.Minute
	trialPoll     = 100 * time.Millisecond
)

// decide makes a change to whom the node trusts, or in a dry run says what it would do. It gives the view after it.
func (o nodes) decide(
	ctx context.Context, dryRun bool, edit func(*local.Tx) error,
) (p *admin.Preview, after *verdicts.View, err error) {
	if !dryRun {
		err = o.Feeds.Change(ctx, edit)
		return nil, o.Verdicts.View(), err
	}
	o.trying.Lock()
	defer o.trying.Unlock()
	defer o.Verdicts.Try(nil)
	links, err := o.fetchFor(ctx, edit)
	if err != nil {
		return nil, nil, err
	}
	err = o.try(ctx, edit, func(tx *local.Tx, trial *verdicts.View) {
		p, after = tx.Preview(), trial
		p.Incomplete = describeMissing(o.missing(trial, links))
	})
	return p, after, err
}

// try makes the view that a change would give the one on trial, and shows it to look.
func (o nodes) try(ctx context.Context, edit func(*local.Tx) error, look func(*local.Tx, *verdicts.View)) error {
	return o.Local.Try(ctx, func(tx *local.Tx) error {
		err := edit(tx)
		if err == nil {
			look(tx, o.Verdicts.Try(new(tx.Policy())))
		}
		return err
	})
}

// fetchFor waits for the feeds of the nodes that a change would give weight.
// They count for nothing, and go again unless they are wanted. It gives the links as it last saw them.
func (o nodes) fetchFor(ctx context.Context, edit func(*local.Tx) error) (gossip.Status, error) {
	var received uint64
	began, active := time.Now(), time.Now()
	for calm := 0; ; {
		var trial *verdicts.View
		if err := o.try(ctx, edit, func(_ *local.Tx, v *verdicts.View) { trial = v }); err != nil {
			return gossip.Status{}, err
		}
		links := o.Gossip()
		if links.Received != received {
			received, active = links.Received, time.Now()
		}
		calm++
		if slices.ContainsFunc(o.newcomers(trial), func(r *trust.Rater) bool { return mayCome(r, links) }) {
			calm = 0
		}
		fetched := len(o.missing(trial, links)) == 0 && calm > 0
		if fetched || calm > 5 || time.Since(active) > trialPatience || time.Since(began) > trialLimit {
			return links, nil
		}
		if !wake.Sleep(ctx, trialPoll) {
			return links, ctx.Err()
		}
	}
}

// mayCome is false of a node's feed once its buddy has sent all that it has, or cannot be linked to.
func mayCome(r *trust.Rater, links gossip.Status) bool {
	_, asked := links.Current[signing.FeedID{Origin: r.ID}]
	link := describeLink(links.Links[r.Source().ID])
	return !asked || !link.Synced && (link.Connected || link.Trouble == "")
}

// newcomers are the nodes that have weight only in a view on trial.
func (o nodes) newcomers(trial *verdicts.View) []*trust.Rater {
	return slices.DeleteFunc(trial.Raters(), func(r *trust.Rater) bool { return o.Verdicts.View().Rater(r.ID) != nil })
}

// missing names those whose ratings are not here, or may be only those from when they last had weight.
func (o nodes) missing(trial *verdicts.View, links gossip.Status) (names []string) {
	for _, rater := range o.newcomers(trial) {
		if o.Feeds.Head(rater.ID) == (signing.Head{}) || !links.Current[signing.FeedID{Origin: rater.ID}] {
			names = append(names, o.Verdicts.Node(trial, rater.ID).Name)
		}
	}
	return names
}

func describeMissing(names []string) string {
	if len(names) == 0 {
		return ""
	}
	whose := names[0]
	if len(names) > 1 {
		whose += fmt.Sprintf(" and %d more", len(names)-1)
	}
	return "the ratings of " + whose + " could not be fetched; " +
		"a buddy must be reachable, and must have added this node's card or allow followers"
}
