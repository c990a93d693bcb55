package watch

import (
	"context"
	"fmt"
	"iter"
	"maps"
	"slices"
	"strings"
	"time"

	"hearsay/internal/wake"
	"hearsay/node/admin"
	"hearsay/node/internal/local"
	"hearsay/signing"
	"hearsay/trust"
)

const (
	// maxAccused bounds the accounts and services that the admin has been told of. A peer can make them up.
	maxAccused = 1000
	// noticesPerDay bounds the notices about all of those, and those about each of the server's domains.
	noticesPerDay = 20
	// retryAfterError is the pause when the store has refused a write.
	retryAfterError = 10 * time.Second
)

// told is what the admin knows of the accusations against one subject.
type told struct {
	// About is its notice's.
	About    string                           `json:"about"`
	Verdicts map[signing.NodeID]trust.Verdict `json:"verdicts"`
}

func (w *Watch) followAccusations(ctx context.Context) {
	for ctx.Err() == nil {
		for accused := range w.state.Verdicts.OwnAccused.Follow(ctx) {
			if accused == nil {
				accused = w.survey.AccusedOwn()
			}
			if !w.store(ctx, func(tx *local.Tx) { w.reviewAll(tx, maps.Keys(accused)) }) {
				break // Following afresh looks at them all.
			}
			wake.Sleep(ctx, storeEvery)
		}
		wake.Sleep(ctx, retryAfterError)
	}
}

// reviewAll looks at the server's domains first, so that no number of other subjects can hide one.
func (w *Watch) reviewAll(tx *local.Tx, keys iter.Seq[signing.Key]) {
	domains, room := tx.Settings().Domains, maxAccused
	for _, domain := range domains {
		w.review(tx, domain.Ref(), true)
	}
	for key := range keys {
		if room == 0 {
			return
		}
		room--
		if ref := w.identify(key); !slices.ContainsFunc(domains, ref.Subject.Covers) {
			w.review(tx, ref, false)
		}
	}
}

// review tells the admin if a subject has a new accuser, or fares worse with one.
func (w *Watch) review(tx *local.Tx, ref trust.Ref, isDomain bool) {
	accused := w.accused.In(tx)
	before, known := accused.Get(ref.Key)
	now := told{ref.String(), map[signing.NodeID]trust.Verdict{}}
	var news []string
	for _, a := range w.survey.Accusations(ref) {
		// A word on a whole domain is told once, and a complaint about an account is told of that account.
		toldElsewhere := !isDomain && !a.About.IsZero() || isDomain && a.Score == 0 && a.Verdict == trust.Accept
		if _, seen := now.Verdicts[a.ID]; seen || toldElsewhere {
			continue
		}
		now.Verdicts[a.ID] = a.Verdict
		if verdict, heard := before.Verdicts[a.ID]; !heard || a.Verdict > verdict {
			news = append(news, a.Rater+" "+[...]string{"accuses", "limits", "blocks"}[a.Verdict])
		}
	}
	switch {
	case len(now.Verdicts) == 0 || !tx.Settings().IsUnderOwn(ref.Domain()):
		w.forgetAccused(tx, ref.Key)
	case maps.Equal(now.Verdicts, before.Verdicts):
	case len(news) == 0:
		accused.Put(ref.Key, told{before.About, now.Verdicts})
	case known || isDomain || accused.Len() < maxAccused:
		accused.Put(ref.Key, now)
		w.tell(tx, ref, isDomain, news)
	default:
		w.tellOfMore(tx)
	}
}

func (w *Watch) tell(tx *local.Tx, ref trust.Ref, isDomain bool, news []string) {
	const few = 3
	who := strings.Join(news[:min(len(news), few)], " and ")
	switch {
	case isDomain && w.notices.Take(tx, ref.Subject, noticesPerDay):
		tx.Notify(admin.NoticeAccused, ref.String(), fmt.Sprintf(
			"%s this whole server, %s; `hearsay standing` says why, and `hearsay appeal send` appeals", who, ref))
	case !isDomain && w.notices.Take(tx, trust.Subject{}, noticesPerDay):
		tx.Notify(admin.NoticeAccused, ref.String(), fmt.Sprintf(
			"%s this server's %s; `hearsay standing` says why", who, ref))
	default:
		w.tellOfMore(tx)
	}
}

func (w *Watch) tellOfMore(tx *local.Tx) {
	if w.summaries.Take(tx, trust.Subject{}, 1) {
		tx.Notify(admin.NoticeAccused, "",
			"there are more accusations against this server today than notices; `hearsay standing` lists them")
	}
}

func (w *Watch) forgetAccused(tx *local.Tx, key signing.Key) {
	if t, known := w.accused.In(tx).Get(key); known {
		w.accused.In(tx).Delete(key)
		tx.Dismiss(admin.NoticeAccused, t.About)
	}
}
