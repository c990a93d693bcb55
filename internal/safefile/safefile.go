// Package safefile writes files so that a crash leaves the old one or the new one, never half, and reads
// them so that one over its limit costs no memory.
package safefile

import (
	"crypto/rand"
	"errors"
	"io"
	"os"
	"path/filepath"
	"strings"
)

// draftMark follows a file's name in the name of its draft.
const draftMark = ".unfinished-"

// Write replaces a file with one that only its owner can read, and returns once that is on disk.
func Write(path string, data []byte) error {
	return Stream(path, func(file io.Writer) error {
		_, err := file.Write(data)
		return err
	})
}

// Stream is [Write] for what a function writes. Until that is whole it has no name, so a kill leaves nothing.
// Where the system has no such files, a kill leaves a draft in plain sight, which the next write removes.
func Stream(path string, write func(io.Writer) error) error {
	dir, name := filepath.Dir(path), path+draftMark+rand.Text()[:8]
	draft, giveName, err := openUnnamed(dir)
	if err != nil {
		giveName = func(string) error { return nil }
		draft, err = os.OpenFile(name, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	}
	if err != nil {
		return err
	}
	defer os.Remove(name)
	defer draft.Close() // Sync has told of any failure.
	if err := errors.Join(write(draft), draft.Sync()); err != nil {
		return err
	}
	// Only a file that has a name can take the place of another.
	if err := giveName(name); err != nil {
		return err
	}
	if err := os.Rename(name, path); err != nil {
		return err
	}
	removeDrafts(path)
	return SyncDir(dir)
}

// removeDrafts does what it can, since the file itself is written.
func removeDrafts(path string) {
	entries, _ := os.ReadDir(filepath.Dir(path))
	for _, e := range entries {
		if strings.HasPrefix(e.Name(), filepath.Base(path)+draftMark) {
			_ = os.Remove(filepath.Join(filepath.Dir(path), e.Name()))
		}
	}
}

// SyncDir returns once the names in a folder are on disk.
func SyncDir(dir string) error {
	folder, err := os.Open(dir)
	if err != nil {
		return err
	}
	return errors.Join(folder.Sync(), folder.Close())
}
