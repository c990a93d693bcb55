package rtbl

import (
	"fmt"
	"maps"
	"slices"
	"time"

	"hearsay/signing"
	"hearsay/trust"
	"hearsay/xmppbridge/xmppdata"
)

// A Node is one of the lists that servers' modules know.
type Node string

// The lists.
const (
	Bans     Node = "muc_bans_sha256"
	Domains  Node = "spam_source_domains"
	Accounts Node = "spam_source_jids_sha256"
)

var nodes = []Node{Bans, Domains, Accounts}

// retractionMemory is how long a consumer can be away and still hear of a retraction.
const retractionMemory = 30 * 24 * time.Hour

func entryFor(s trust.Subject) xmppdata.BlockListEntry {
	var e xmppdata.BlockListEntry
	if !s.IsAccount() {
		e.Domain = s
	}
	if ascii := s.ASCII(); ascii != s.String() {
		e.Punycode = new(signing.KeyOf(ascii))
	}
	return e
}

// itemIDs gives an entry's item IDs on a node. Servers compare addresses as they were written, so an IDN has two.
func itemIDs(e xmppdata.BlockListEntry, key signing.Key, node Node) []string {
	switch {
	case node == Domains && e.Domain.IsZero(), node == Accounts && !e.Domain.IsZero():
		return nil
	case node == Domains:
		return slices.Compact([]string{e.Domain.String(), e.Domain.ASCII()})
	case e.Punycode != nil:
		return []string{key.String(), e.Punycode.String()}
	default:
		return []string{key.String()}
	}
}

// A recorder turns the node's verdicts into entries. One goroutine applies updates.
type recorder struct {
	entries xmppdata.Table[signing.Key, xmppdata.BlockListEntry]
	// domains has the listings of domains and wildcards, which bear on each other.
	domains map[signing.Key]trust.Listing
	swept   time.Time
}

// apply records an update, and returns the keys of the entries that it changed.
func (r *recorder) apply(update trust.ListUpdate, now time.Time) ([]signing.Key, error) {
	blocked, lifted := r.sort(update)
	changes := map[signing.Key]xmppdata.BlockListEntry{}
	for key, subject := range blocked {
		old, listed := r.entries.Get(key)
		entry := entryFor(subject)
		if subject.IsZero() { // A consumer may still hold the domain in clear.
			entry.Domain, entry.Punycode = old.Domain, old.Punycode
		}
		moreKnown := entry.Domain != old.Domain && old.Domain.IsZero() || entry.Punycode != nil && old.Punycode == nil
		if !listed || old.Retracted != 0 || moreKnown {
			changes[key] = entry
		}
	}
	for _, key := range lifted {
		_, still := blocked[key]
		if entry, listed := r.entries.Get(key); listed && !still && entry.Retracted == 0 {
			entry.Retracted = signing.At(now)
			changes[key] = entry
		}
	}
	forgotten := r.sweep(now, changes)
	if len(changes)+len(forgotten) == 0 {
		return nil, nil
	}
	if err := r.entries.Write(changes, forgotten...); err != nil {
		return nil, fmt.Errorf("recording the block list: %w", err)
	}
	return slices.Collect(maps.Keys(changes)), nil
}

// sort says what an update blocks, and what it may have lifted.
func (r *recorder) sort(update trust.ListUpdate) (blocked map[signing.Key]trust.Subject, lifted []signing.Key) {
	if update.Whole {
		r.domains, lifted = map[signing.Key]trust.Listing{}, slices.Collect(maps.Keys(r.entries.Rows()))
	}
	blocked = map[signing.Key]trust.Subject{}
	var tops []trust.Subject
	for _, listing := range update.Listings {
		if known, ok := r.domains[listing.Key]; ok {
			listing.Ref = known.Ref
		}
		switch s := listing.Subject; {
		case !s.IsZero() && !s.IsAccount():
			r.noteDomain(listing)
			tops = append(tops, s.Domain())
		case listing.Verdict == trust.Block:
			blocked[listing.Key] = s
		default:
			delete(blocked, listing.Key)
			lifted = append(lifted, listing.Key)
		}
	}
	for _, domain := range tops {
		if r.blocks(domain) {
			blocked[domain.Key()] = domain
		} else {
			lifted = append(lifted, domain.Key())
		}
	}
	return blocked, lifted
}

func (r *recorder) noteDomain(listing trust.Listing) {
	if listing.Listed() {
		r.domains[listing.Key] = listing
	} else {
		delete(r.domains, listing.Key)
	}
}

// blocks gives a domain's own verdict, or else that of the wildcard whose top it is.
// The lists have no wildcards, so the top is all of one that they can show.
func (r *recorder) blocks(domain trust.Subject) bool {
	if own, ok := r.domains[domain.Key()]; ok {
		return own.Verdict == trust.Block
	}
	return r.domains[signing.KeyOf("*."+domain.String())].Verdict == trust.Block
}

// sweep finds, at most once a day, the retractions that are too old to keep.
func (r *recorder) sweep(now time.Time, changing map[signing.Key]xmppdata.BlockListEntry) (old []signing.Key) {
	if now.Sub(r.swept) < 24*time.Hour {
		return nil
	}
	r.swept = now
	for key, entry := range r.entries.Rows() {
		_, changes := changing[key]
		if !changes && entry.Retracted != 0 && now.Sub(entry.Retracted.UTC()) > retractionMemory {
			old = append(old, key)
		}
	}
	return old
}
