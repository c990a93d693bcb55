package index

import "hearsay/signing"

// A Mark is 63 bits that the index's owner keeps with a subject: what it last
// concluded. A subject stays in the index while it has a rating or a mark.
//
// A subject goes stale when its ratings change, or when it is touched. The
// owner takes stale subjects one by one, and marks each anew.
type Mark uint64

const staleBit Mark = 1 << 63

// Touch makes a subject stale, and adds it if need be.
func (x *Index) Touch(key signing.Key) { x.queue(x.findOrAdd(key)) }

// Touch makes the entry's subject stale.
func (e Entry) Touch() { e.x.queue(e.subject) }

func (x *Index) queue(s uint32) {
	if subject := x.subjects.at(s); subject.mark&staleBit == 0 {
		subject.mark |= staleBit
		x.stale = append(x.stale, s)
	}
}

// A Note is 16 more bits of the owner's, which do not keep a subject in the index.
type Note uint16

// SetNote is for the judge that [Index.Refresh] calls, and sets the note of its subject.
func (x *Index) SetNote(note Note) { x.subjects.at(x.judging).note = note }

// Note returns a subject's note, or zero while the subject is stale.
func (x *Index) Note(key signing.Key) Note {
	if s := x.find(key); s != 0 && x.subjects.at(s).mark&staleBit == 0 {
		return x.subjects.at(s).note
	}
	return 0
}

// Stale counts the stale subjects.
func (x *Index) Stale() int { return len(x.stale) }

// Refresh takes the subject that has been stale for longest, and keeps the mark
// that judge gives it. Judge may touch other subjects.
func (x *Index) Refresh(judge func(signing.Key, Mark) Mark) {
	s := x.stale[0]
	x.stale = x.stale[1:]
	if len(x.stale) == 0 {
		x.stale = nil
	}
	subject := x.subjects.at(s)
	x.judging = s
	subject.mark = judge(subject.key, subject.mark&^staleBit)
	x.judging = 0
	if subject.first == 0 && subject.mark == 0 {
		x.forget(s)
	}
}
