package local

import (
	"cmp"
	"encoding/binary"
	"errors"
	"iter"
	"slices"
	"strconv"
	"strings"
	"time"

	"hearsay/node/admin"
	"hearsay/node/internal/index"
	"hearsay/node/internal/store"
	"hearsay/node/internal/verdicts"
	"hearsay/signing"
)

// A listRecord points at a list's run. Each blob there is a series of encoded
// statements, each after its length as a uvarint. A run never changes: a new one replaces it.
type listRecord struct {
	admin.List
	Run     store.Run `json:"run"`
	Chunks  uint64    `json:"chunks"`
	Written time.Time `json:"written"`
	// Told is how far the admin knows that an imported list has lapsed.
	Told lapse `json:"told,omitempty"`
	// Sorted is unset in the first release's [RecoveredList], until [sortRecovered] has read it.
	Sorted bool `json:"sorted,omitempty"`
}

const (
	chunkSize = 128 << 10
	// compactAfter is how long a list may keep a few entries that have expired.
	compactAfter = 30 * 24 * time.Hour
)

func (s *State) listIn(layer index.Layer, r listRecord) verdicts.List {
	l := verdicts.List{
		Layer: layer, Imported: r.Kind == admin.Imported, Shared: r.Shared, Trust: r.Trust, Decisive: r.Decisive,
		Allow: r.Allow,
	}
	if l.Imported && r.Name != RecoveredList {
		l.Basis = s.basisOf(r.Name)
	}
	return l
}

// basisOf follows from a list's name, so that a list which is made again is known for the same. It fits two bytes.
func (s *State) basisOf(list string) uint32 {
	n, _ := strconv.ParseUint(s.Pseudonym("list " + list)[:4], 16, 16)
	return max(signing.AdminBasis+1, uint32(n))
}

// loadLists keeps as much of a damaged list as can be read.
func (s *State) loadLists() map[string]verdicts.List {
	lists := map[string]verdicts.List{}
	for name, record := range s.lists.Rows() {
		l := s.listIn(s.Verdicts.NewLayer(), record)
		load := func(chunk []byte) error { return s.loadChunk(&l, chunk) }
		err := s.Store.Blobs(record.Run, 0, record.Chunks, load)
		if err != nil {
			s.damagedLists = append(s.damagedLists, name)
		}
		lists[name] = l
	}
	return lists
}

func (s *State) loadChunk(l *verdicts.List, chunk []byte) error {
	var statements []signing.Statement
	defer func() { s.fill(l, statements) }()
	for len(chunk) > 0 {
		size, n := binary.Uvarint(chunk)
		if n <= 0 || size > uint64(len(chunk)-n) {
			return errors.New("an entry is cut short")
		}
		statement, err := signing.DecodeStatement(chunk[n:][:size], index.Never)
		if err != nil {
			return err
		}
		statements, chunk = append(statements, statement), chunk[n+int(size):]
	}
	return nil
}

func (s *State) fill(l *verdicts.List, statements []signing.Statement) {
	s.Verdicts.Fill(l.Layer, statements)
	for _, statement := range statements {
		if r, _ := statement.Body.(signing.Rating); 0 < r.OpinionExpires && r.OpinionExpires < index.Never {
			l.FirstEnd = min(cmp.Or(l.FirstEnd, index.Never), r.OpinionExpires)
			l.LastEnd = max(l.LastEnd, r.OpinionExpires)
		}
	}
}

// DamagedLists names those that could not be read to their end when the state was opened.
func (s *State) DamagedLists() []string { return slices.Sorted(slices.Values(s.damagedLists)) }

// Runs gives the length of each of the store's runs that a list uses.
func (s *State) Runs() map[store.Run]uint64 {
	lengths := map[store.Run]uint64{}
	for _, record := range s.lists.Rows() {
		lengths[record.Run] = record.Chunks
	}
	return lengths
}

// Lists describes those of a kind, by name.
func (s *State) Lists(kind admin.ListKind) []admin.List {
	lists := []admin.List{}
	for name, l := range s.Verdicts.View().Lists {
		if record, _ := s.lists.Get(name); record.Kind == kind {
			record.Entries = s.Verdicts.Size(l.Layer)
			record.Lapses, record.Lapsed = l.FirstEnd.UTC(), record.Told == lapsed
			lists = append(lists, record.List)
		}
	}
	slices.SortFunc(lists, func(a, b admin.List) int { return strings.Compare(a.Name, b.Name) })
	return lists
}

// putList fills a new layer, which is to take the place of the list of that name.
func (tx *Tx) putList(terms admin.List, statements iter.Seq[signing.Statement]) error {
	vs := tx.s.Verdicts
	record, layer := listRecord{List: terms, Run: tx.s.Store.NewRun(), Written: tx.Now.UTC()}, vs.NewLayer()
	tx.discarded = append(tx.discarded, func() { tx.s.freeList(layer, record.Run) })
	l := tx.s.listIn(layer, record)
	old, existed := tx.s.lists.In(tx).Get(terms.Name)
	record.Sorted = terms.Name == RecoveredList && (old.Sorted || !existed)
	if old.Updated.Equal(terms.Updated) { // It is edited, not replaced.
		record.Told = old.Told
	}
	var chunk []byte
	var pending []signing.Statement
	flush := func() {
		if !tx.trial {
			tx.PutBlob(record.Run, record.Chunks, chunk)
		}
		tx.s.fill(&l, pending)
		record.Chunks, chunk, pending = record.Chunks+1, nil, pending[:0]
	}
	for s := range statements {
		encoded, err := s.Encode(index.Never)
		if err != nil {
			return err
		}
		chunk = append(binary.AppendUvarint(chunk, uint64(len(encoded))), encoded...)
		pending = append(pending, s)
		if len(chunk) < chunkSize {
			continue
		}
		flush()
		if err := tx.s.Store.Spill(&tx.Write); err != nil {
			return unchanged(err)
		}
	}
	if len(chunk) > 0 {
		flush()
	}
	record.Entries = vs.Size(layer)
	tx.deleteList(terms.Name)
	tx.editPolicy().Lists[terms.Name] = l
	tx.s.lists.In(tx).Put(terms.Name, record)
	tx.unsigned.All = tx.unsigned.All || bearsOnFeed(terms)
	return nil
}

// bearsOnFeed is true of a list that is published, or that withholds what would be.
func bearsOnFeed(l admin.List) bool { return l.Shared || l.Allow && l.Kind == admin.Imported }

func (tx *Tx) deleteList(name string) {
	record, exists := tx.s.lists.In(tx).Get(name)
	if !exists {
		return
	}
	layer := tx.Policy().Lists[name].Layer
	tx.s.lists.In(tx).Delete(name)
	delete(tx.editPolicy().Lists, name)
	tx.unsigned.All = tx.unsigned.All || bearsOnFeed(record.List)
	tx.After(func() { tx.s.freeList(layer, record.Run) })
}

func (s *State) freeList(layer index.Layer, run store.Run) {
	s.Verdicts.DropLayer(layer)
	if err := s.Store.DropRun(run); err != nil {
		s.Log.Warn("cannot delete old data now; the next start will", "cause", err)
	}
}

func (tx *Tx) statementsIn(name string) []signing.Statement {
	return slices.Collect(tx.s.Verdicts.Statements(tx.Policy().Lists[name].Layer))
}

// RewriteList stores a list's live entries again.
func (tx *Tx) RewriteList(name string) error {
	record, _ := tx.s.lists.In(tx).Get(name)
	return tx.putList(record.List, slices.Values(tx.statementsIn(name)))
}

// entries are changes to a list. One with no body takes its subject off.
type entries map[signing.Key]signing.Statement

// editList changes a list, or makes it. [RecoveredList] goes when it is empty.
func (tx *Tx) editList(terms admin.List, changed entries) error {
	all := slices.DeleteFunc(tx.statementsIn(terms.Name), func(s signing.Statement) bool {
		_, is := changed[s.Key]
		return is
	})
	for _, s := range changed {
		if s.Body != nil {
			all = append(all, s)
		}
	}
	if len(all) == 0 && terms.Name == RecoveredList {
		tx.deleteList(RecoveredList)
		return nil
	}
	return tx.putList(terms, slices.Values(all))
}

// dropRecovered takes the entries that match off [RecoveredList], and reports whether there were any.
func (tx *Tx) dropRecovered(match func(signing.Statement) bool) (bool, error) {
	gone := entries{}
	for _, s := range tx.statementsIn(RecoveredList) {
		if match(s) {
			gone[s.Key] = signing.Statement{}
		}
	}
	if len(gone) == 0 {
		return false, nil
	}
	return true, tx.editList(recoveredTerms(tx), gone)
}

func (tx *Tx) compactLists() error {
	for name, record := range tx.s.lists.In(tx).Rows() {
		live := tx.s.Verdicts.Size(tx.Policy().Lists[name].Layer)
		worthIt := live <= record.Entries/2 || tx.Now.Sub(record.Written) > compactAfter
		if live == record.Entries || !worthIt {
			continue
		}
		if err := tx.RewriteList(name); err != nil {
			return err
		}
	}
	return nil
}
