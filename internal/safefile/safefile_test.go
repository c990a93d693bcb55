package safefile

import (
	"bytes"
	"errors"
	"io"
	"os"
	"path/filepath"
	"runtime"
	"testing"
)

func TestOnlyAWholeFileHasAName(t *testing.T) {
	dir := t.TempDir()
	path := filepath.Join(dir, "file")
	expect := func(content string) {
		t.Helper()
		entries, _ := os.ReadDir(dir)
		if got, _ := os.ReadFile(path); len(entries) != 1 || string(got) != content {
			t.Errorf("the folder has %v, and the file %q, want %q alone", entries, got, content)
		}
	}
	if err := errors.Join(os.WriteFile(path+draftMark+"old", nil, 0o600), Write(path, []byte("first"))); err != nil {
		t.Fatal(err)
	}
	expect("first")
	err := Stream(path, func(file io.Writer) error {
		_, _ = io.WriteString(file, "half")
		if runtime.GOOS == "linux" {
			expect("first")
		}
		return io.ErrShortWrite
	})
	if !errors.Is(err, io.ErrShortWrite) {
		t.Errorf("got %v", err)
	}
	expect("first")
	if err := Write(path, []byte("second")); err != nil {
		t.Fatal(err)
	}
	expect("second")
}

func TestReadTakesItsLimitAndNotAByteMore(t *testing.T) {
	for _, limit := range []int64{10, maxUnsized - 1, maxUnsized, 2 * maxUnsized} {
		data := bytes.Repeat([]byte("abcdefg"), int(limit))[:limit+1]
		for _, length := range []int64{limit, limit + 1} {
			for _, size := range []int64{length, -1} {
				got, err := Read(bytes.NewReader(data[:length]), size, limit)
				if length > limit && !errors.Is(err, TooLarge(limit)) || length == limit && !bytes.Equal(got, data[:limit]) {
					t.Errorf("%d bytes, said to be %d, under a limit of %d: got %d, %v", length, size, limit, len(got), err)
				}
			}
		}
	}
}
