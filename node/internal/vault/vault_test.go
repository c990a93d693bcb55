package vault

import (
	"bytes"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"io"
	"slices"
	"testing"
)

var cheap = Cost{Passes: 1, MemoryKiB: 8, Lanes: 1}

var headerSize = len(parameters{}.encode(Backup)) + 16 + 4

func saying(passphrase string) Passphrase { return func() (string, error) { return passphrase, nil } }

func seal(t testing.TB, plain []byte) []byte {
	var file bytes.Buffer
	w, err := NewWriter(&file, Backup, cheap, saying("caf\u00e9"))
	if err != nil {
		t.Fatal(err)
	}
	for part := range slices.Chunk(plain, 50_000) {
		if _, err := w.Write(part); err != nil {
			t.Fatal(err)
		}
	}
	if err := w.Close(); err != nil {
		t.Fatal(err)
	}
	return file.Bytes()
}

func open(file []byte, passphrase string) ([]byte, error) {
	r, err := newReader(bytes.NewReader(file), Backup, Cost{Passes: 2, MemoryKiB: 64, Lanes: 2}, saying(passphrase))
	if err != nil {
		return nil, err
	}
	return io.ReadAll(r)
}

// withChecksum corrects a header's checksum, as whoever crafts a file would.
func withChecksum(file []byte) []byte {
	if file = bytes.Clone(file); len(file) >= headerSize {
		binary.BigEndian.PutUint32(file[headerSize-4:], crc32.ChecksumIEEE(file[:headerSize-4]))
	}
	return file
}

func TestEveryLengthComesBack(t *testing.T) {
	for _, size := range []int{0, 1, chunkSize - 1, chunkSize, chunkSize + 1, 3 * chunkSize} {
		plain := bytes.Repeat([]byte("secrets"), size)[:size]
		file := seal(t, plain)
		// Another keyboard may spell the accent as a letter of its own.
		if got, err := open(file, "cafe\u0301"); err != nil || !bytes.Equal(got, plain) {
			t.Errorf("%d bytes came back as %d, %v", size, len(got), err)
		}
		if bytes.Contains(file, []byte("secrets")) {
			t.Errorf("%d bytes were written in clear", size)
		}
	}
}

func TestDamageIsNeverBlamedOnThePassphrase(t *testing.T) {
	file := seal(t, []byte("a short secret"))
	for i := range file {
		want := ErrDamaged
		if i < len(Backup.label()) {
			want = ErrForeign
		}
		flipped := bytes.Clone(file)
		flipped[i] ^= 0x10
		for how, bad := range map[string][]byte{"a flipped bit": flipped, "a cut": file[:i]} {
			if _, err := open(bad, "caf\u00e9"); !errors.Is(err, want) {
				t.Errorf("%s at byte %d: %v, want %v", how, i, err, want)
			}
		}
	}
	if _, err := open(file, "cafe"); !errors.Is(err, ErrPassphrase) {
		t.Errorf("a wrong passphrase: %v", err)
	}
}

func TestChunksCannotBeRearranged(t *testing.T) {
	file := seal(t, make([]byte, 2*chunkSize+10))
	header, chunks := file[:headerSize], slices.Collect(slices.Chunk(file[headerSize:], sealedSize))
	for how, bad := range map[string][]byte{
		"swapped":          slices.Concat(header, chunks[1], chunks[0], chunks[2]),
		"one dropped":      slices.Concat(header, chunks[0], chunks[2]),
		"the last dropped": slices.Concat(header, chunks[0], chunks[1]),
		"a byte added":     slices.Concat(file, []byte{0}),
	} {
		if _, err := open(bad, "caf\u00e9"); !errors.Is(err, ErrDamaged) {
			t.Errorf("%s: %v", how, err)
		}
	}
}

func TestAHeaderIsJudgedBeforeThePassphraseIsAsked(t *testing.T) {
	versionAt := len(Backup.label())
	for name, c := range map[string]struct {
		at    int
		value byte
		want  error
	}{
		"a later version": {versionAt, 2, ErrNewer},
		"endless passes":  {versionAt + 1, 0xff, ErrDamaged},
		"no passes":       {versionAt + 4, 0, ErrDamaged},
		"terabytes":       {versionAt + 5, 0xff, ErrDamaged},
		"no lanes":        {versionAt + 9, 0, ErrDamaged},
	} {
		file := seal(t, nil)
		file[c.at] = c.value
		_, err := NewReader(bytes.NewReader(withChecksum(file)), Backup, func() (string, error) { return "", errors.New("asked") })
		if !errors.Is(err, c.want) {
			t.Errorf("%s: %v, want %v", name, err, c.want)
		}
	}
	if _, err := NewReader(bytes.NewReader(seal(t, nil)), RootKey, saying("caf\u00e9")); !errors.Is(err, ErrForeign) {
		t.Errorf("a backup as a root key: %v", err)
	}
}

// Whatever opens must be what was sealed.
func FuzzOpen(f *testing.F) {
	const plain = "a short secret"
	f.Add(seal(f, []byte(plain)))
	f.Fuzz(func(t *testing.T, file []byte) {
		for _, file := range [][]byte{file, withChecksum(file)} {
			if got, err := open(file, "caf\u00e9"); err == nil && string(got) != plain {
				t.Errorf("it opened as %q", got)
			}
		}
	})
}
