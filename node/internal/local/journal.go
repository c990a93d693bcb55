package local

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"time"

	"hearsay/node/admin"
	"hearsay/node/internal/store"
	"hearsay/node/internal/verdicts"
	"hearsay/signing"
	"hearsay/trust"
)

const (
	// maxNotices and maxActions bound the inbox and the audit log. The oldest go first.
	maxNotices = 1000
	maxActions = 10_000
	// noticeBacklog bounds those that wait in [State.NewNotices]. The inbox has them all.
	noticeBacklog = 20
	// raiseEvery is how long the admin is left in peace about reports against one sheltered domain.
	raiseEvery = 7 * 24 * time.Hour
)

// Audit notes an admin's action in the audit log. It does nothing when the node acts by itself.
func (tx *Tx) Audit(action, target, detail string) {
	if tx.actor == "" {
		return
	}
	tx.s.lastAction++
	entry := admin.AuditedAction{At: tx.Now.UTC(), Actor: tx.actor, Action: action, Target: target, Detail: detail}
	tx.s.audit.In(tx).Put(tx.s.lastAction, entry)
}

// Actions lists the audit log, newest first.
func (s *State) Actions() []admin.AuditedAction { return newestFirst(s.audit.Rows()) }

// Notices lists them, newest first.
func (s *State) Notices() []admin.Notice { return newestFirst(s.notices.Rows()) }

// NewNotices has each as it is left, for one goroutine.
func (s *State) NewNotices() <-chan admin.Notice { return s.newNotices }

// Notify leaves the admin a notice, in place of one of its kind about the same. Its text is logged too.
func (tx *Tx) Notify(kind admin.NoticeKind, about, text string) {
	s := tx.s
	tx.Dismiss(kind, about)
	s.lastNotice++
	notice := admin.Notice{ID: s.lastNotice, Kind: kind, About: about, Text: text, At: tx.Now.UTC()}
	s.notices.In(tx).Put(notice.ID, notice)
	keepNewest(s.notices.In(tx), maxNotices)
	tx.After(func() { s.announce(notice) })
}

// Notify is [Tx.Notify] by itself. The notice is announced even if it cannot be stored.
func (s *State) Notify(kind admin.NoticeKind, about, text string) {
	err := s.Change(context.Background(), func(tx *Tx) error {
		tx.Notify(kind, about, text)
		return nil
	})
	if err != nil {
		s.announce(admin.Notice{Kind: kind, About: about, Text: text})
	}
}

func (s *State) announce(notice admin.Notice) {
	s.Log.Warn("notice", "kind", notice.Kind, "text", notice.Text)
	select {
	case s.newNotices <- notice:
	default:
	}
}

// Dismiss removes the notice of a kind about something, if there is one.
func (tx *Tx) Dismiss(kind admin.NoticeKind, about string) {
	tx.s.notices.In(tx).DeleteFunc(func(_ uint64, n admin.Notice) bool { return n.Kind == kind && n.About == about })
}

// DismissByID removes a notice, and reports whether there was one.
func (tx *Tx) DismissByID(id uint64) bool { return tx.s.notices.In(tx).Delete(id) }

// raise tells the admin of the subjects that only their shelter keeps from a limit.
func (tx *Tx) raise(sheltered map[trust.Subject]trust.Ref) {
	raised := tx.s.raised.In(tx)
	for domain, ref := range sheltered {
		if raised.Has(domain) || raised.Len() >= verdicts.MaxSheltered {
			continue
		}
		raised.Put(domain, tx.clock())
		whose := "a buddy's domain"
		if tx.s.Verdicts.View().IsService(domain) {
			whose = "one of this server's own rooms and services"
		}
		tx.Notify(admin.NoticeReported, domain.String(), fmt.Sprintf(
			"reports would have limited %[1]s, but it is %[2]s, so that is for you to decide; "+
				"`hearsay explain %[1]s` shows them, and `hearsay rate` or `hearsay retract` settles it", ref, whose))
	}
}

func (tx *Tx) trimJournal() {
	keepNewest(tx.s.audit.In(tx), maxActions)
	longAgo := func(_ trust.Subject, at signing.Time) bool { return at.Add(raiseEvery) <= tx.clock() }
	tx.s.raised.In(tx).DeleteFunc(longAgo)
}

func keepNewest[V any](rows *store.Draft[uint64, V], most int) {
	if rows.Len() <= most {
		return
	}
	ids := slices.Sorted(maps.Keys(rows.Rows()))
	for _, id := range ids[:len(ids)-most] {
		rows.Delete(id)
	}
}

func newestFirst[V any](rows map[uint64]V) []V {
	values := []V{}
	for _, id := range slices.Backward(slices.Sorted(maps.Keys(rows))) {
		values = append(values, rows[id])
	}
	return values
}

func lastKey[V any](t *store.Table[uint64, V]) (last uint64) {
	for key := range t.Rows() {
		last = max(last, key)
	}
	return last
}
