package feeds

import (
	"bytes"
	"context"

	"hearsay/node/admin"
	"hearsay/node/internal/local"
	"hearsay/signing"
)

// A draft is encoded statements that have yet to be sealed. Retractions go
// first, so that a peer never holds more than it will be left with.
type draft struct {
	time                    signing.Time
	retractions, statements [][]byte
	err                     error
	// affirms has it sealed although it is empty.
	affirms bool
}

func (d *draft) add(s signing.Statement) {
	if s.Body == nil {
		s.Issued = d.time
	}
	encoded, err := s.Encode(d.time)
	switch {
	case err != nil:
		d.err = err
	case s.Body == nil:
		d.retractions = append(d.retractions, encoded)
	default:
		d.statements = append(d.statements, encoded)
	}
}

// reviseRating adds what it takes to bring a published rating in line.
func (d *draft) reviseRating(published, desired signing.Statement) {
	if published.Body == desired.Body && published.Name == desired.Name && published.Domain == desired.Domain {
		return
	}
	if desired.Body == nil {
		desired.Name = published.Name // Shorter than its hash.
	}
	d.add(desired)
}

// reviseOther is [draft.reviseRating] for the other kinds.
func (d *draft) reviseOther(topic signing.Topic, published, desired signing.Statement) {
	if !sameContent(published, desired) {
		desired.Kind, desired.Key = topic.Kind, topic.Key
		d.add(desired)
	}
}

// sameContent reports whether two statements say the same, whenever they were made.
func sameContent(a, b signing.Statement) bool {
	if a.Body == nil || b.Body == nil {
		return a.Body == nil && b.Body == nil
	}
	a.Issued, b.Issued = 0, 0
	if a.Kind == signing.KindRating { // Its memo is sealed anew each time.
		a.Memo, b.Memo = "", ""
	}
	x, errA := a.Encode(0)
	y, errB := b.Encode(0)
	return errA == nil && errB == nil && bytes.Equal(x, y)
}

func (d *draft) reviseOthers(ep *epoch, st local.Statements) {
	published, desired := ep.live.Others(), st.Others(ep.id.Feed)
	for topic, s := range published {
		d.reviseOther(topic, s, desired[topic])
	}
	for topic, s := range desired {
		if _, was := published[topic]; !was {
			d.add(s)
		}
	}
}

// seal seals the draft into batches of at most so many statements, from the given header on.
// One that starts at sequence 0 is a snapshot.
func (d *draft) seal(ctx context.Context, key signing.WorkingKey, header signing.Header, most int) (stretch, error) {
	if d.err != nil {
		return stretch{}, d.err
	}
	rest, snapshot := append(d.retractions, d.statements...), header.Sequence == 0
	d.retractions, d.statements = nil, nil // So that each is let go once it is sealed.
	total, s := len(rest), stretch{whole: true}
	for header.Time = d.time; s.first == nil || len(rest) > 0; header.Sequence++ {
		n := fitting(rest[:min(len(rest), most)])
		header.More = snapshot && n < len(rest)
		b, err := key.Seal(header, rest[:n])
		if err != nil {
			return stretch{}, err
		}
		if s.first == nil {
			s.first = b
		}
		clear(rest[:n])
		rest, s.last, s.sealed, header.Previous = rest[n:], b, append(s.sealed, b.Bytes()), b.Head().Hash
		if len(s.sealed)%100 == 0 {
			admin.Announce(ctx, admin.Progress{Step: "signing", Done: total - len(rest), Total: total})
		}
	}
	s.open = func(i int) *signing.Batch {
		if i == 0 {
			return s.first
		}
		b, _ := signing.OpenStored(s.sealed[i]) // It was sealed just now.
		return b
	}
	return s, nil
}

// fitting counts the statements that go into the next batch.
func fitting(statements [][]byte) (n int) {
	for size := 0; n < len(statements) && size < batchBytes; n++ {
		size += len(statements[n])
	}
	return n
}
