package cli

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"syscall"

	"hearsay/node/admin"
)

// Root often runs a command on a node that belongs to the service's user. Were
// it to work in that folder as itself, it would leave files there that the
// service cannot read, and would follow whatever links that user had laid.

// otherOwner gives the owner of a folder, if root is running the command and that is someone else.
func otherOwner(dir string) (uid, gid int, found bool) {
	info, err := os.Stat(dir)
	if err != nil || os.Geteuid() != 0 {
		return 0, 0, false
	}
	stat := info.Sys().(*syscall.Stat_t)
	return int(stat.Uid), int(stat.Gid), stat.Uid != 0
}

// asOwner does work in the node's folder as its owner. Files elsewhere are opened before it, or after.
func asOwner[Result any](a *app, work func() (Result, error)) (Result, error) {
	if _, _, found := otherOwner(a.dir()); !found {
		return work()
	}
	a.standIn = true
	return actAs(a.dir(), work)
}

// actAs does work as the owner of a folder, or if that is yet to be made, of the nearest above it.
func actAs[Result any](dir string, work func() (Result, error)) (result Result, err error) {
	for !exists(dir) && dir != filepath.Dir(dir) {
		dir = filepath.Dir(dir)
	}
	uid, gid, found := otherOwner(dir)
	if !found {
		return work()
	}
	ownGID := os.Getegid()
	defer func() { err = errors.Join(err, syscall.Seteuid(0), syscall.Setegid(ownGID)) }()
	if err := errors.Join(syscall.Setgroups(nil), syscall.Setegid(gid), syscall.Seteuid(uid)); err != nil {
		return result, fmt.Errorf("acting as the owner of %s: %w", dir, err)
	}
	return work()
}

// explainDenial tells root why it was denied something.
func (a *app) explainDenial(err error) error {
	if !a.standIn || !errors.Is(err, os.ErrPermission) {
		return err
	}
	return admin.Hint(err,
		"the node works as the user who owns "+a.dir()+"; put the file in that folder, and give it to that user")
}

// becomeOwner gives up root for good, in favour of the owner of the node's folder.
func (a *app) becomeOwner() error {
	uid, gid, found := otherOwner(a.dir())
	if !found {
		return nil
	}
	a.standIn = true
	if err := errors.Join(syscall.Setgroups(nil), syscall.Setgid(gid), syscall.Setuid(uid)); err != nil {
		return fmt.Errorf("becoming the owner of %s: %w", a.dir(), err)
	}
	return nil
}
