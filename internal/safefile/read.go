package safefile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
)

// maxUnsized is how much is held in memory of something that has not said how long it is.
const maxUnsized = 4 << 20

// TooLarge is the error for more bytes than a limit, which is its value.
type TooLarge int64

func (limit TooLarge) Error() string {
	return fmt.Sprintf("it is larger than the limit of %d MiB", int64(limit)>>20)
}

// ReadFile reads a file of at most limit bytes.
func ReadFile(path string, limit int64) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	return ReadOpen(file, limit)
}

// ReadOpen reads the rest of an open file, which may be a pipe.
func ReadOpen(file *os.File, limit int64) ([]byte, error) {
	size := int64(-1)
	if info, err := file.Stat(); err == nil && info.Mode().IsRegular() && info.Size() > maxUnsized {
		at, _ := file.Seek(0, io.SeekCurrent) // A regular file has a position.
		size = info.Size() - at
	}
	data, err := Read(file, size, limit)
	if _, named := errors.AsType[*os.PathError](err); err != nil && !named {
		err = &os.PathError{Op: "reading", Path: file.Name(), Err: err}
	}
	return data, err
}

// Read reads size bytes, or to the end if size is negative, and takes memory for them just once.
func Read(r io.Reader, size, limit int64) ([]byte, error) {
	if size > limit {
		return nil, TooLarge(limit)
	}
	if size >= 0 {
		data := make([]byte, size)
		_, err := io.ReadFull(r, data)
		return data, err
	}
	r = io.LimitReader(r, limit+1)
	data, err := io.ReadAll(io.LimitReader(r, maxUnsized))
	if err == nil && len(data) == maxUnsized {
		data, err = readLong(io.MultiReader(bytes.NewReader(data), r), limit)
	}
	if int64(len(data)) > limit {
		return nil, TooLarge(limit)
	}
	return data, err
}

// readLong learns the size by way of a temporary file, if the machine has a place for one.
func readLong(r io.Reader, limit int64) ([]byte, error) {
	spool, err := os.CreateTemp("", "hearsay-")
	if err != nil {
		return io.ReadAll(r)
	}
	defer spool.Close()
	if err := os.Remove(spool.Name()); err != nil {
		return nil, err
	}
	size, err := io.Copy(spool, r)
	if err != nil {
		return nil, err
	}
	return Read(io.NewSectionReader(spool, 0, size), size, limit)
}
