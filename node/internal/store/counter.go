package store

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"syscall"
)

// A counter is the one-line file "tally" beside the database, with the format's version and
// the number of commits. It is how the loss of the latest commits shows, since
// that leaves a database which agrees with itself. It is written after each
// commit and never synced, so it can be behind but not ahead.
//
// It is also the store's lock. A nil counter does nothing.
type counter struct {
	file *os.File
	// commits is what the file said when it was opened.
	commits uint64
}

func openCounter(dir string) (*counter, error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, err
	}
	file, err := os.OpenFile(filepath.Join(dir, "tally"), os.O_RDWR|os.O_CREATE, 0o600)
	if err != nil {
		return nil, err
	}
	c := &counter{file: file}
	if err := c.lockAndRead(); err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return c, nil
}

func (c *counter) lockAndRead() error {
	if err := syscall.Flock(int(c.file.Fd()), syscall.LOCK_EX|syscall.LOCK_NB); errors.Is(err, syscall.EWOULDBLOCK) {
		return ErrLocked
	} else if err != nil {
		return err
	}
	line, err := io.ReadAll(io.LimitReader(c.file, 100))
	if err != nil {
		return err
	}
	var version uint
	if n, _ := fmt.Sscanf(string(line), "format %d commits %d", &version, &c.commits); n == 0 {
		return nil // It is new, or was lost; the database has the version too.
	}
	return checkVersion(fmt.Sprint(version))
}

func (c *counter) note(commits uint64) error {
	if c == nil {
		return nil
	}
	_, err := c.file.WriteAt(fmt.Appendf(nil, "format %d commits %20d\n", Version, commits), 0)
	return err
}

func (c *counter) close() error {
	if c == nil {
		return nil
	}
	return c.file.Close()
}
