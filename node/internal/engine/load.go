package engine

import (
	"errors"
	"fmt"

	"hearsay/node/admin"
	"hearsay/node/internal/store"
	"hearsay/signing"
	"hearsay/trust"
)

// tables are the engine's records in the store.
type tables struct {
	buddies       *store.Table[signing.NodeID, buddy]
	distrusted    *store.Table[signing.NodeID, string]
	certificates  *store.Table[signing.NodeID, workingKey]
	feedRecords   *store.Table[signing.FeedID, feedRecord]
	lineages      *store.Table[signing.Feed, lineage]
	recovered     *store.Table[slot, recoveredStatement]
	lists         *store.Table[string, listRecord]
	dossiers      *store.Table[signing.Key, dossier]
	delivered     *store.Table[string, signing.Time]
	dropped       *store.Table[signing.Key, droppedReports]
	acquaintances *store.Table[signing.Key, acquaintance]
	raised        *store.Table[trust.Subject, signing.Time]
	accounts      *store.Table[signing.Key, Account]
	notices       *store.Table[uint64, admin.Notice]
	audit         *store.Table[uint64, admin.AuditedAction]
	history       *store.Table[periodKey, admin.Period]
}

func openTable[K comparable, V any](s *store.Store, name string, into **store.Table[K, V]) (err error) {
	*into, err = store.OpenTable[K, V](s, name)
	return err
}

func (t *tables) open(s *store.Store) error {
	return errors.Join(
		openTable(s, "buddies", &t.buddies), openTable(s, "distrusted", &t.distrusted), openTable(s, "certificates", &t.certificates),
		openTable(s, "feeds", &t.feedRecords), openTable(s, "lineages", &t.lineages), openTable(s, "recovered", &t.recovered),
		openTable(s, "lists", &t.lists), openTable(s, "reports", &t.dossiers), openTable(s, "delivered", &t.delivered),
		openTable(s, "accounts", &t.accounts), openTable(s, "notices", &t.notices), openTable(s, "audit", &t.audit),
		openTable(s, "history", &t.history), openTable(s, "dropped-reports", &t.dropped),
		openTable(s, "acquaintances", &t.acquaintances), openTable(s, "raised", &t.raised))
}

// load rebuilds the index from the store.
func (e *Engine) load(settings *Settings) error {
	if err := errors.Join(e.open(e.store), e.openShelves()); err != nil {
		return err
	}
	e.lastNotice, e.lastAction = lastKey(e.notices), lastKey(e.audit)
	p := premises{settings: settings, buddies: e.buddies.Rows(), distrusted: e.distrusted.Rows(), lists: map[string]*list{}}
	e.view.Store(&view{premises: p, web: &trust.Web{}, roles: make([]role, 1)})
	if err := e.dropStrayRuns(); err != nil {
		return err
	}
	losses := e.loadRuns(p.lists)
	e.shelveProtected(settings)
	e.retallyAll(settings)
	e.loadAcquaintances()
	e.adopt(p)
	e.touchAccounts()
	if err := e.mend(losses); err != nil {
		return fmt.Errorf("mending the store: %w", err)
	}
	// The feeds must exist before gossip starts. Bringing them up to date can wait for Run.
	if err := e.renewIfDue(false); err != nil {
		e.log.Error("cannot open the node's feeds; will keep trying", "cause", err)
	}
	return nil
}

// loadRuns loads the lists and the feeds, and returns those that are damaged.
func (e *Engine) loadRuns(lists map[string]*list) (l losses) {
	for name, record := range e.lists.Rows() {
		var err error
		if lists[name], err = e.loadList(record); err != nil {
			l.lists = append(l.lists, name)
		}
	}
	for id, record := range e.feedRecords.Rows() {
		if e.loadFeed(id, record) != nil {
			l.feeds = append(l.feeds, id)
		}
	}
	return l
}

func lastKey[V any](t *store.Table[uint64, V]) (last uint64) {
	for key := range t.Rows() {
		last = max(last, key)
	}
	return last
}

func (e *Engine) dropStrayRuns() error {
	lengths := map[store.Run]uint64{}
	for _, record := range e.feedRecords.Rows() {
		lengths[record.Run] = record.Head.Sequence + 1
	}
	for _, record := range e.lists.Rows() {
		lengths[record.Run] = record.Chunks
	}
	return e.store.KeepRuns(lengths)
}
