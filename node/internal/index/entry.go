package index

import (
	"bytes"
	"encoding/binary"
	"math"

	"hearsay/signing"
)

// Never is the latest expiry that the index can hold, in the year 2106.
const Never signing.Time = math.MaxUint32

// An entry has what scoring needs. The rest of the statement is in its details:
//
//	flags, length and text of the name or domain, length and text of the reason,
//	issued, reporters, contacts, complaints, and any basis
//
// where each number is a uvarint.
type entry struct {
	subject, next                uint32
	layer                        Layer
	opinionExpires, tallyExpires uint32
	details                      uint32
	detailsSize                  uint16
	opinion, points              int8
}

const (
	flagNamed = 1 << iota
	flagAssessed
)

func (x *Index) pack(s signing.Statement, r signing.Rating) entry {
	flags, text := byte(0), s.Domain
	if s.Name != "" {
		flags, text = flagNamed, s.Name
	}
	if r.Assessed {
		flags |= flagAssessed
	}
	details := append(make([]byte, 0, 128), flags)
	details = append(binary.AppendUvarint(details, uint64(len(text))), text...)
	details = append(binary.AppendUvarint(details, uint64(len(r.Reason))), r.Reason...)
	for _, n := range [...]uint64{uint64(s.Issued), uint64(r.Reporters), uint64(r.Contacts), uint64(r.Complaints)} {
		details = binary.AppendUvarint(details, n)
	}
	if r.Basis != 0 {
		details = binary.AppendUvarint(details, uint64(r.Basis))
	}
	return entry{
		opinionExpires: uint32(min(r.OpinionExpires, Never)), tallyExpires: uint32(min(r.TallyExpires, Never)),
		details: x.details.store(details), detailsSize: uint16(len(details)),
		opinion: int8(r.Opinion), points: int8(r.Points),
	}
}

// An Entry is one layer's rating of one subject. It is good until the index next changes.
type Entry struct {
	x *Index
	*entry
}

// Layer is the layer that holds the entry.
func (e Entry) Layer() Layer { return e.layer }

// Key is the subject's key.
func (e Entry) Key() signing.Key { return e.x.subjects.at(e.subject).key }

// Opinion returns the opinion, if there is one that has not expired.
func (e Entry) Opinion(now signing.Time) (int, bool) {
	return int(e.opinion), signing.Time(e.opinionExpires) > now
}

// Tally returns the points and counts, if there are any that have not expired.
func (e Entry) Tally(now signing.Time) (points int, contacts, complaints uint32, ok bool) {
	if signing.Time(e.tallyExpires) <= now {
		return 0, 0, 0, false
	}
	d := e.unpack()
	return int(e.points), uint32(d.contacts), uint32(d.complaints), true
}

// Expiries returns when the opinion and the tally expire.
func (e Entry) Expiries() (opinion, tally signing.Time) {
	return signing.Time(e.opinionExpires), signing.Time(e.tallyExpires)
}

// Text returns the subject's name if named is set, or else the rater's hint at its domain.
// The slice is the index's own.
func (e Entry) Text() (text []byte, named bool) {
	details := e.x.details.at(e.details, int(e.detailsSize))
	text, _ = cutText(details[1:])
	return text, details[0]&flagNamed != 0
}

// IsWildcard reports whether the subject is known to be a wildcard.
func (e Entry) IsWildcard() bool {
	text, named := e.Text()
	return named && bytes.HasPrefix(text, []byte("*.")) && bytes.IndexByte(text, '@') < 0
}

// IsAssessed reports whether the opinion was computed from facts.
func (e Entry) IsAssessed() bool { return e.x.details.at(e.details, 1)[0]&flagAssessed != 0 }

// Rating gives back the rating that was put.
func (e Entry) Rating() signing.Rating {
	d := e.unpack()
	return signing.Rating{
		Opinion: int(e.opinion), OpinionExpires: signing.Time(e.opinionExpires), Assessed: e.IsAssessed(),
		Reason: string(d.reason),
		Points: int(e.points), Reporters: uint32(d.reporters), Contacts: uint32(d.contacts),
		Complaints: uint32(d.complaints), TallyExpires: signing.Time(e.tallyExpires), Basis: uint32(d.basis),
	}
}

// Statement gives back the statement that was put.
func (e Entry) Statement() signing.Statement {
	s := signing.Statement{
		Kind: signing.KindRating, Key: e.Key(), Issued: signing.Time(e.unpack().issued), Body: e.Rating(),
	}
	if text, named := e.Text(); named {
		s.Name = string(text)
	} else {
		s.Domain = string(text)
	}
	return s
}

type unpacked struct {
	reason                                         []byte
	issued, reporters, contacts, complaints, basis uint64
}

func (e Entry) unpack() (d unpacked) {
	_, rest := cutText(e.x.details.at(e.details, int(e.detailsSize))[1:])
	d.reason, rest = cutText(rest)
	d.issued, rest = cutNumber(rest)
	d.reporters, rest = cutNumber(rest)
	d.contacts, rest = cutNumber(rest)
	d.complaints, rest = cutNumber(rest)
	d.basis, _ = cutNumber(rest)
	return d
}

func cutNumber(data []byte) (uint64, []byte) {
	n, size := binary.Uvarint(data)
	return n, data[size:]
}

func cutText(data []byte) (text, rest []byte) {
	length, rest := cutNumber(data)
	return rest[:length], rest[length:]
}
