// Package backup copies a node's folder into an archive, and makes a folder from
// one. A backup file is an archive that package vault has encrypted.
//
// An archive is a sequence of entries. Each is a byte for its kind, then a name
// and a value, both after their length as a uvarint:
//
//	'm'  first: no name, and the manifest as JSON
//	'k'  a key of the store, and its value
//	'f'  a file's path within the folder, and its content
//	'e'  last: no name and no value
package backup

import (
	"bufio"
	"bytes"
	"context"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"strings"
	"time"

	"hearsay/node/admin"
	"hearsay/node/internal/vault"
	"hearsay/signing"
)

type kind byte

const (
	kindManifest kind = 'm'
	kindKey      kind = 'k'
	kindFile     kind = 'f'
	kindEnd      kind = 'e'
)

const (
	// format is the archive's version.
	format = 1
	// maxField is far above the largest record, blob or file of a node.
	maxField = 256 << 20
	// maxFiles is far above what a configuration can name.
	maxFiles = 1000
)

// StoreFolder is where in a node's folder the store lies.
const StoreFolder = "store"

type manifest struct {
	Format int            `json:"format"`
	ID     signing.NodeID `json:"id"`
	Made   time.Time      `json:"made"`
	// Outside are the files that the configuration names, and the archive lacks.
	Outside []string `json:"outside,omitempty"`
}

// An entry's slices are good until the next is read.
type entry struct {
	kind        kind
	name, value []byte
}

func (e entry) writeTo(w *bufio.Writer) error {
	if max(len(e.name), len(e.value)) > maxField {
		return fmt.Errorf("%.80q is larger than the %d bytes that a backup takes", e.name, maxField)
	}
	head := binary.AppendUvarint(append(w.AvailableBuffer(), byte(e.kind)), uint64(len(e.name)))
	// The next write repeats its error.
	_, _ = w.Write(binary.AppendUvarint(append(head, e.name...), uint64(len(e.value))))
	_, err := w.Write(e.value)
	return err
}

type reader struct {
	*bufio.Reader
	name, value bytes.Buffer
}

func (r *reader) next() (entry, error) {
	k, err := r.ReadByte()
	if err == nil {
		err = r.field(&r.name)
	}
	if err == nil {
		err = r.field(&r.value)
	}
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		err = vault.ErrDamaged
	}
	return entry{kind(k), r.name.Bytes(), r.value.Bytes()}, err
}

// field grows its buffer as bytes arrive, so that a false length costs nothing.
func (r *reader) field(into *bytes.Buffer) error {
	length, err := binary.ReadUvarint(r)
	if err != nil {
		return err
	}
	if length > maxField {
		return vault.ErrDamaged
	}
	into.Reset()
	_, err = io.CopyN(into, r, int64(length))
	return err
}

func (r *reader) manifest() (m manifest, err error) {
	e, err := r.next()
	switch {
	case err != nil:
		return m, err
	case e.kind != kindManifest || json.Unmarshal(e.value, &m) != nil:
		return m, vault.ErrDamaged
	case m.Format > format:
		return m, fmt.Errorf("%w: its archive's format is %d, and this one reads up to %d",
			vault.ErrNewer, m.Format, format)
	}
	return m, nil
}

// end reads on to the end of the stream, since only that shows that the stream was whole.
func (r *reader) end() error {
	switch _, err := r.ReadByte(); {
	case errors.Is(err, io.EOF):
		return nil
	case err == nil:
		return vault.ErrDamaged
	default:
		return err
	}
}

// Inspect reads a whole archive, and says what it holds.
func Inspect(ctx context.Context, archive io.Reader) (admin.Backup, error) {
	return walk(ctx, archive, func(entry) error { return nil })
}

// walk visits an archive's keys and files.
func walk(ctx context.Context, archive io.Reader, visit func(entry) error) (admin.Backup, error) {
	r := reader{Reader: bufio.NewReader(archive)}
	m, err := r.manifest()
	summary := m.summary()
	for err == nil {
		var e entry
		switch e, err = r.next(); {
		case err != nil:
		case e.kind == kindEnd:
			return summary, r.end()
		case e.kind == kindKey, e.kind == kindFile && mayHold(string(e.name)) && len(summary.Files) < maxFiles:
			e.countIn(&summary)
			err = errors.Join(ctx.Err(), visit(e))
		default:
			err = fmt.Errorf("%w: it has the unexpected entry %.80q", vault.ErrDamaged, e.name)
		}
	}
	return summary, err
}

func (m manifest) summary() admin.Backup {
	return admin.Backup{ID: m.ID, Made: m.Made, Outside: m.Outside}
}

func (e entry) countIn(summary *admin.Backup) {
	summary.Bytes += int64(len(e.name) + len(e.value))
	if e.kind == kindFile {
		summary.Files = append(summary.Files, string(e.name))
	}
}

// mayHold reports whether a path stays in the folder and out of the store.
func mayHold(path string) bool {
	first, _, _ := strings.Cut(path, "/")
	return filepath.IsLocal(path) && filepath.Clean(path) == path && first != "." && first != StoreFolder
}
