package store

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"encoding/json"
	"maps"
	"slices"

	"github.com/syndtr/goleveldb/leveldb"
)

const summaryKey = "/census"

// A summary goes into every commit. LevelDB drops a damaged part of its journal
// without a word, and then the records no longer add up to it.
type summary struct {
	Commits uint64 `json:"commits"`
	// Tables has the XOR of the checksums of each record's key followed by its value.
	Tables map[string]uint64 `json:"tables"`
}

// checksums are a summary with each record's part in it, by the checksum of its key.
type checksums struct {
	summary
	records map[uint64]uint64
}

func newChecksums() checksums {
	return checksums{summary{Tables: map[string]uint64{}}, map[uint64]uint64{}}
}

// checksum is the first 8 bytes of a SHA-256. A CRC is linear, so those of like records would cancel out.
func checksum(parts ...[]byte) uint64 {
	sum := sha256.Sum256(slices.Concat(parts...))
	return binary.BigEndian.Uint64(sum[:])
}

// after returns the summary after a commit, with the parts of the records that it changes.
func (c checksums) after(records []pair) checksums {
	next := checksums{summary{c.Commits + 1, maps.Clone(c.Tables)}, map[uint64]uint64{}}
	for _, record := range records {
		next.count(record, c.records)
	}
	return next
}

// count replaces a record's part, which is in earlier unless c has it.
func (c checksums) count(record pair, earlier map[uint64]uint64) {
	id := checksum(record.key)
	old, counted := c.records[id]
	if !counted {
		old = earlier[id]
	}
	c.records[id] = 0
	if record.value != nil {
		c.records[id] = checksum(record.key, record.value)
	}
	table, _, _ := bytes.Cut(record.key[len(recordPrefix):], []byte("/"))
	c.Tables[string(table)] ^= old ^ c.records[id]
}

// adopt takes in what after returned, and reports whether a record was replaced or deleted.
func (c *checksums) adopt(next checksums) (replaced bool) {
	c.summary = next.summary
	for id, part := range next.records {
		replaced = replaced || c.records[id] != 0
		c.records[id] = part
		if part == 0 {
			delete(c.records, id)
		}
	}
	return replaced
}

// differences names the tables that do not add up to another summary.
func (s summary) differences(other summary) []string {
	names := slices.AppendSeq(slices.Collect(maps.Keys(s.Tables)), maps.Keys(other.Tables))
	slices.Sort(names)
	agree := func(name string) bool { return s.Tables[name] == other.Tables[name] }
	return slices.DeleteFunc(slices.Compact(names), agree)
}

func putJSON[Value summary | *Damage](batch *leveldb.Batch, key string, value Value) {
	encoded, _ := json.Marshal(value) // These types always encode.
	batch.Put([]byte(key), encoded)
}
