package reports

import (
	"cmp"
	"encoding/binary"
	"encoding/hex"
	"slices"
	"strconv"

	"hearsay/node/internal/memo"
	"hearsay/node/internal/verdicts"
	"hearsay/signing"
	"hearsay/trust"
)

// A memoEntry is one report in a tally's memo, by which a restored node knows its author again. All have one size.
type memoEntry struct {
	Author      [16]byte
	Target, Via target
	At          uint32
	// Group, Category and Source are places in [groups], [categories] and [sources].
	Group, Category, Source uint8
	ThirdParty, Personal    bool
}

// The order of these is part of the memo's format.
var (
	groups     = []trust.Reporter{"", trust.Newcomers, trust.UnknownAge, trust.Unnamed}
	categories = []trust.Category{trust.Other, trust.Spam, trust.Abuse}
	sources    = []trust.Source{
		trust.SourceUser, trust.SourceBan, trust.SourceTrap, trust.SourceGuesses, trust.SourceBulk,
	}
)

// A target stands for the address that an author named, and would unblock.
type target uint32

func (t *Tables) targetOf(author trust.Reporter, key signing.Key, named string) target {
	n, _ := strconv.ParseUint(t.pseudonym(string(author) + " " + cmp.Or(named, key.String()))[:8], 16, 32)
	return target(n)
}

// via stands for what reports follow from. It is never zero.
func (t *Tables) via(key signing.Key) target { return max(1, t.targetOf("", key, "")) }

func (t *Tables) entryOf(set reportSet, r filedReport) memoEntry {
	author, err := hex.DecodeString(string(r.author()))
	if err != nil { // It is the unnamed, or a stand-in for a tally with no memo.
		author, _ = hex.DecodeString(t.pseudonym(string(r.author())))
	}
	e := memoEntry{
		Target: cmp.Or(r.Target, t.targetOf(r.author(), set.ref().Key, r.Named)), At: uint32(r.At),
		Group:    uint8(max(0, slices.Index(groups, r.Reporter))),
		Category: uint8(max(0, slices.Index(categories, r.Category))),
		Source:   uint8(max(0, slices.Index(sources, r.Source))), Via: r.Via,
		ThirdParty: r.ThirdParty, Personal: set.isPersonal(r),
	}
	copy(e.Author[:], author)
	return e
}

// repeats reports whether two reports have one author and one target, and follow from the same.
func (e memoEntry) repeats(other memoEntry) bool {
	return e.Author == other.Author && e.Target == other.Target && e.Via == other.Via
}

func (e memoEntry) standIn() filedReport {
	r := filedReport{
		Reporter: trust.Reporter(hex.EncodeToString(e.Author[:])), At: signing.Time(e.At), Target: e.Target,
		Category: categories[int(e.Category)%len(categories)], ThirdParty: e.ThirdParty, Personal: e.Personal,
		Source: sources[int(e.Source)%len(sources)], Via: e.Via, StandIn: true,
	}
	if group := groups[int(e.Group)%len(groups)]; group != "" {
		r.Reporter, r.Author = group, r.Reporter
	}
	return r
}

func (t *Tables) memoKey(key signing.Key) memo.Key {
	return memo.KeyOf(t.pseudonym("memo " + key.String()))
}

// memoOf has the latest of each author's repeats.
func (t *Tables) memoOf(set reportSet) string {
	var entries []memoEntry
	for _, r := range set.only(filedReport.counts).Reports {
		e := t.entryOf(set, r)
		entries = append(slices.DeleteFunc(entries, e.repeats), e)
	}
	entries = entries[max(0, len(entries)-maxMemoEntries):]
	note, _ := binary.Append(nil, binary.BigEndian, entries) // Their size is fixed.
	return string(t.memoKey(set.ref().Key).Seal(note))
}

// maxMemoEntries bounds a memo, however many nicks its reporters have named.
const maxMemoEntries = 4 * verdicts.MaxReporters

// readMemo gives nothing for one that the node has not sealed.
func (t *Tables) readMemo(key signing.Key, sealed string) []memoEntry {
	note := t.memoKey(key).Open([]byte(sealed))
	entries := make([]memoEntry, len(note)/binary.Size(memoEntry{}))
	_, _ = binary.Decode(note, binary.BigEndian, entries) // They fit.
	return entries
}
