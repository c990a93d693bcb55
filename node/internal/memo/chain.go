package memo

import (
	"bytes"
	"crypto/rand"
	"encoding/binary"
	"slices"

	"github.com/fxamacker/cbor/v2"
)

const (
	// maxChainBytes bounds a chain's memo, which then has about 1,300 notes. The oldest go.
	maxChainBytes = 128 << 10
	// maxSkipped bounds the work of reaching a key that a forged note asks for.
	maxSkipped = 10_000
	// padding hides how long a note is.
	padding = 64
)

// A Chain holds notes that only its earlier copies can read. Each note has a key of its own, from
// which the next follows by a hash, and the chain keeps only the next. Its JSON is part of the store's format.
type Chain struct {
	// Key is for the note whose number is Next.
	Key  Key    `json:"key"`
	Next uint32 `json:"next"`
	// Notes each start with their number in 4 bytes.
	Notes [][]byte `json:"notes,omitempty"`
}

// NewChain starts one.
func NewChain() Chain { return Chain{Key: KeyOf(rand.Text())} }

// skipTo forgets the keys before a number.
func (c Chain) skipTo(number uint32) Chain {
	for ; c.Next < number; c.Next++ {
		c.Key = KeyOf(string(c.Key[:]))
	}
	return c
}

// Add gives the chain with one more note, which must not end in a zero byte.
func (c Chain) Add(note string) Chain {
	padded := append([]byte(note), make([]byte, -len(note)&(padding-1))...)
	return c.with(append(binary.BigEndian.AppendUint32(nil, c.Next), c.Key.Seal(padded)...))
}

func (c Chain) with(sealed []byte) Chain {
	c.Notes = append(slices.Clip(c.Notes), sealed)
	for len(c.Memo()) > maxChainBytes {
		c.Notes = c.Notes[1:]
	}
	return c.skipTo(binary.BigEndian.Uint32(sealed) + 1)
}

// Memo gives all the notes as a CBOR array, or nothing if there are none.
func (c Chain) Memo() string {
	if len(c.Notes) == 0 {
		return ""
	}
	encoded, _ := cbor.Marshal(c.Notes) // Byte strings cannot fail.
	return string(encoded)
}

// Merge adds the notes of another copy's memo that the chain lacks and an earlier copy can read, and gives those.
func (c Chain) Merge(memo string, earlier Chain) (merged Chain, notes []string) {
	var all [][]byte
	if len(memo) > maxChainBytes || cbor.Unmarshal([]byte(memo), &all) != nil {
		return c, nil
	}
	all = slices.DeleteFunc(all, func(sealed []byte) bool { return len(sealed) < 4 })
	slices.SortFunc(all, bytes.Compare)
	last := earlier.Next + maxSkipped
	for _, sealed := range all {
		number := binary.BigEndian.Uint32(sealed)
		known := slices.ContainsFunc(c.Notes, func(held []byte) bool { return bytes.Equal(held, sealed) })
		if known || number > last {
			continue
		}
		earlier = earlier.skipTo(number)
		if note := earlier.Key.Open(sealed[4:]); note != nil {
			c, notes = c.with(sealed), append(notes, string(bytes.TrimRight(note, "\x00")))
		}
	}
	return c, notes
}
