// Package vault encrypts a stream of any length under a passphrase.
//
// A file is a header followed by chunks. Numbers are big-endian.
//
//	label     "hearsay backup\n" or "hearsay root key\n"
//	version   1 byte: 1
//	cost      Argon2id's passes (4 bytes), memory in KiB (4) and lanes (1)
//	salt      16 bytes
//	prefix    16 bytes, with which every nonce starts
//	proof     16 bytes: chunk 0, which is empty and authenticates all of the above
//	checksum  4 bytes: the CRC-32 (IEEE) of all of the above
//
// The key is Argon2id of the passphrase in Unicode form NFC. Chunks are sealed
// with XChaCha20-Poly1305. Each holds 64 KiB but the last, which holds less and
// may be empty. A nonce is the prefix, the chunk's number in 7 bytes, and a byte
// that is 1 for the last chunk; so chunks cannot be moved, dropped or added.
//
// The checksum is no defence. It tells a damaged header from a wrong passphrase.
package vault

import (
	"bytes"
	"crypto/cipher"
	"crypto/rand"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"

	"golang.org/x/crypto/argon2"
	"golang.org/x/crypto/chacha20poly1305"
	"golang.org/x/text/unicode/norm"
)

// A Kind is what a file holds, so that one sort cannot pass for another.
type Kind string

// The kinds of file.
const (
	Backup  Kind = "backup"
	RootKey Kind = "root key"
)

func (k Kind) label() []byte { return []byte("hearsay " + k + "\n") }

// Begins reports whether a stream starts like a file of this kind. It reads no more than the label.
func (k Kind) Begins(r io.Reader) (bool, error) {
	start, err := io.ReadAll(io.LimitReader(r, int64(len(k.label()))))
	return bytes.Equal(start, k.label()), err
}

// The reasons for which a file cannot be read.
var (
	ErrForeign    = errors.New("it is not a Hearsay")
	ErrNewer      = errors.New("it is from a newer version of Hearsay")
	ErrPassphrase = errors.New("the passphrase is wrong")
	ErrDamaged    = errors.New("it is damaged or cut short")
)

// A Passphrase is asked for once it is needed, since that may mean a prompt.
type Passphrase func() (string, error)

// Cost is how much work it takes to try one passphrase.
type Cost struct {
	Passes, MemoryKiB uint32
	Lanes             uint8
}

// DefaultCost is RFC 9106's choice for machines with little memory.
func DefaultCost() Cost { return Cost{Passes: 3, MemoryKiB: 64 << 10, Lanes: 4} }

// maxCost leaves later versions room, and bounds what a crafted header can make a reader spend.
func maxCost() Cost { return Cost{Passes: 16, MemoryKiB: 1 << 20, Lanes: 16} }

func (c Cost) within(limit Cost) bool {
	return c.Passes >= 1 && c.Passes <= limit.Passes && c.Lanes >= 1 && c.Lanes <= limit.Lanes &&
		c.MemoryKiB >= 8*uint32(c.Lanes) && c.MemoryKiB <= limit.MemoryKiB
}

const version = 1

// parameters are the header from the cost to the prefix.
type parameters struct {
	Cost
	Salt, Prefix [16]byte
}

func (p parameters) encode(kind Kind) []byte {
	header, _ := binary.Append(append(kind.label(), version), binary.BigEndian, p) // It has a fixed size.
	return header
}

// A keyring seals or opens the chunks of one file, in order.
type keyring struct {
	cipher.AEAD
	prefix [16]byte
	chunks uint64
}

func (p parameters) derive(ask Passphrase) (*keyring, error) {
	passphrase, err := ask()
	if err != nil {
		return nil, err
	}
	if passphrase == "" {
		return nil, errors.New("the passphrase is empty")
	}
	key := argon2.IDKey(norm.NFC.Bytes([]byte(passphrase)), p.Salt[:], p.Passes, p.MemoryKiB, p.Lanes,
		chacha20poly1305.KeySize)
	aead, err := chacha20poly1305.NewX(key)
	return &keyring{AEAD: aead, prefix: p.Prefix}, err
}

func (k *keyring) nextNonce(last bool) []byte {
	tail := k.chunks << 8
	k.chunks++
	if last {
		tail |= 1
	}
	return binary.BigEndian.AppendUint64(k.prefix[:], tail)
}

// NewWriter writes a file's header.
func NewWriter(to io.Writer, kind Kind, cost Cost, ask Passphrase) (*Writer, error) {
	p := parameters{Cost: cost}
	_, _ = rand.Read(p.Salt[:]) // Documented never to fail.
	_, _ = rand.Read(p.Prefix[:])
	key, err := p.derive(ask)
	if err != nil {
		return nil, err
	}
	header := p.encode(kind)
	header = append(header, key.Seal(nil, key.nextNonce(false), nil, header)...)
	if _, err := to.Write(binary.BigEndian.AppendUint32(header, crc32.ChecksumIEEE(header))); err != nil {
		return nil, err
	}
	return &Writer{to, key, make([]byte, 0, sealedSize)}, nil
}

// NewReader reads a file's header, and checks the passphrase.
func NewReader(r io.Reader, kind Kind, ask Passphrase) (*Reader, error) {
	return newReader(r, kind, maxCost(), ask)
}

func newReader(r io.Reader, kind Kind, limit Cost, ask Passphrase) (*Reader, error) {
	if ours, err := kind.Begins(r); err != nil {
		return nil, err
	} else if !ours {
		return nil, fmt.Errorf("%w %s", ErrForeign, kind)
	}
	var h struct {
		Version    uint8
		Parameters parameters
		Proof      [chacha20poly1305.Overhead]byte
		Checksum   uint32
	}
	if err := binary.Read(r, binary.BigEndian, &h); errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return nil, ErrDamaged
	} else if err != nil {
		return nil, err
	}
	header := h.Parameters.encode(kind)
	intact := crc32.Update(crc32.ChecksumIEEE(header), crc32.IEEETable, h.Proof[:]) == h.Checksum
	switch {
	case h.Version > version && !intact: // Were it intact, the version alone would have been altered.
		return nil, fmt.Errorf("%w: its format is %d, and this one reads up to %d", ErrNewer, h.Version, version)
	case h.Version != version || !intact:
		return nil, ErrDamaged
	case !h.Parameters.within(limit):
		return nil, fmt.Errorf("%w: its key would take %+v to derive, and the limit is %+v",
			ErrDamaged, h.Parameters.Cost, limit)
	}
	key, err := h.Parameters.derive(ask)
	if err != nil {
		return nil, err
	}
	if _, err := key.Open(nil, key.nextNonce(false), h.Proof[:], header); err != nil {
		return nil, ErrPassphrase
	}
	return &Reader{from: r, key: key, chunk: make([]byte, sealedSize)}, nil
}

const (
	chunkSize  = 64 << 10
	sealedSize = chunkSize + chacha20poly1305.Overhead
)

// A Writer encrypts. What it wrote is unreadable until it is closed.
type Writer struct {
	to    io.Writer
	key   *keyring
	chunk []byte
}

func (w *Writer) Write(data []byte) (written int, err error) {
	for written < len(data) && err == nil {
		part := data[written:min(len(data), written+chunkSize-len(w.chunk))]
		w.chunk, written = append(w.chunk, part...), written+len(part)
		if len(w.chunk) == chunkSize {
			err = w.flush(false)
		}
	}
	return written, err
}

// Close writes the last chunk. It does not close the underlying writer.
func (w *Writer) Close() error { return w.flush(true) }

func (w *Writer) flush(last bool) error {
	w.chunk = w.key.Seal(w.chunk[:0], w.key.nextNonce(last), w.chunk, nil)
	_, err := w.to.Write(w.chunk)
	w.chunk = w.chunk[:0]
	return err
}

// A Reader decrypts. All that it returns is authentic, but only [io.EOF] shows that it was all.
type Reader struct {
	from          io.Reader
	key           *keyring
	chunk, unread []byte
	err           error
}

func (r *Reader) Read(into []byte) (int, error) {
	for len(r.unread) == 0 {
		if r.err != nil {
			return 0, r.err
		}
		r.unread, r.err = r.next()
	}
	n := copy(into, r.unread)
	r.unread = r.unread[n:]
	return n, nil
}

// next opens a chunk, and gives io.EOF along with the last.
func (r *Reader) next() ([]byte, error) {
	n, err := io.ReadFull(r.from, r.chunk)
	last := errors.Is(err, io.ErrUnexpectedEOF) || errors.Is(err, io.EOF)
	if err != nil && !last {
		return nil, err
	}
	plain, err := r.key.Open(r.chunk[:0], r.key.nextNonce(last), r.chunk[:n], nil)
	switch {
	case err != nil:
		return nil, ErrDamaged
	case last:
		return plain, io.EOF
	}
	return plain, nil
}
