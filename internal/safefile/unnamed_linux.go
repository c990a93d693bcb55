package safefile

import (
	"errors"
	"fmt"
	"os"

	"golang.org/x/sys/unix"
)

// openUnnamed makes a file on a folder's disk, which vanishes with the process unless it is given a name.
func openUnnamed(dir string) (file *os.File, giveName func(string) error, err error) {
	file, err = os.OpenFile(dir, os.O_WRONLY|unix.O_TMPFILE, 0o600)
	if err != nil {
		return nil, nil, err
	}
	handle := fmt.Sprintf("/proc/self/fd/%d", file.Fd())
	if _, err := os.Stat(handle); err != nil {
		return nil, nil, errors.Join(err, file.Close())
	}
	return file, func(name string) error {
		err := unix.Linkat(unix.AT_FDCWD, handle, unix.AT_FDCWD, name, unix.AT_SYMLINK_FOLLOW)
		return os.NewSyscallError("link", err)
	}, nil
}
