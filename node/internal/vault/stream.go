package vault

import (
	"errors"
	"io"

	"golang.org/x/crypto/chacha20poly1305"
)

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
