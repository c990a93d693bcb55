package node

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"time"

	"hearsay/node/admin"
	"hearsay/node/internal/backup"
	"hearsay/node/internal/config"
	"hearsay/node/internal/local"
	"hearsay/node/internal/store"
	"hearsay/node/internal/vault"
)

// A Passphrase is called when one is needed, and at most once, so it may prompt.
type Passphrase = vault.Passphrase

// Backup writes an encrypted copy of a node, whether it is running or not.
// After an error, what was written is of no use.
func Backup(ctx context.Context, dir string, to io.Writer, ask Passphrase) (admin.Backup, error) {
	if err := requireNode(dir); err != nil {
		return admin.Backup{}, err
	}
	sealer, err := vault.NewWriter(to, vault.Backup, vault.DefaultCost(), ask)
	if err != nil {
		return admin.Backup{}, err
	}
	summary, err := archiveRunning(ctx, dir, sealer)
	if errors.Is(err, admin.ErrNotRunning) {
		err = whileStopped(dir, func(s *store.Store) (err error) {
			summary, err = backup.Write(ctx, sealer, dir, s, time.Now())
			return err
		})
	}
	if err != nil {
		return summary, err
	}
	return summary, sealer.Close()
}

func archiveRunning(ctx context.Context, dir string, to io.Writer) (admin.Backup, error) {
	archive, err := admin.Archive.Open(ctx, admin.NewClient(dir))
	if err != nil {
		return admin.Backup{}, err
	}
	defer archive.Close()
	return backup.Inspect(ctx, io.TeeReader(archive, to))
}

// archive is the daemon's half of a backup.
func (n *Node) archive(ctx context.Context, to io.Writer) error {
	if _, err := backup.Write(ctx, to, n.dir, n.store, n.parts.Now()); err != nil {
		return err
	}
	n.audit(ctx, "backup", "")
	return nil
}

// audit notes what is done already, and so does not fail: a full disk is a good reason for a backup.
func (n *Node) audit(ctx context.Context, action, detail string) {
	err := n.parts.Local.Change(ctx, func(tx *local.Tx) error {
		tx.Audit(action, "this node", detail)
		return nil
	})
	if err != nil {
		n.log.Warn("cannot write the audit log", "action", action, "cause", err)
	}
}

// requireNode fails if a folder has no configuration, but not if that has a mistake.
func requireNode(dir string) error {
	_, err := os.Stat(filepath.Join(dir, config.File))
	if errors.Is(err, os.ErrNotExist) {
		_, err = config.Load(dir) // It has the words for that.
	}
	if errors.Is(err, os.ErrPermission) {
		return admin.Hint(err, "run the command as root, or as the user who owns that folder")
	}
	return err
}

// whileStopped holds the store of a node that does not answer, which keeps it from starting.
func whileStopped(dir string, work func(*store.Store) error) error {
	n := Node{dir: dir}
	if err := n.openStore(); errors.Is(err, store.ErrLocked) {
		return admin.Hint(fmt.Errorf("the node in %s is starting or stopping, or another command has its store", dir),
			"try again in a moment")
	} else if err != nil {
		return err
	}
	return errors.Join(work(n.store), n.store.Close())
}

// IsBackup reports whether a file starts like a backup.
func IsBackup(file io.Reader) (bool, error) { return vault.Backup.Begins(file) }

// Restore makes a node from a backup, in an empty or missing folder. If it fails, it has changed nothing.
// A dry run only reads the whole backup, and says what it holds.
func Restore(ctx context.Context, dir string, from io.Reader, ask Passphrase, dryRun bool) (admin.Backup, error) {
	if err := backup.CheckVacant(dir); err != nil && !dryRun {
		return admin.Backup{}, err
	}
	archive, err := vault.NewReader(from, vault.Backup, ask)
	if err != nil {
		return admin.Backup{}, withVaultRemedy(err)
	}
	if dryRun {
		summary, err := backup.Inspect(ctx, archive)
		return summary, withVaultRemedy(err)
	}
	summary, err := backup.Restore(ctx, archive, dir)
	if err != nil {
		return summary, withVaultRemedy(err)
	}
	if _, err := config.Load(dir); err != nil {
		summary.Trouble = err.Error()
	}
	return summary, nil
}

// withVaultRemedy says what to do about an encrypted file that cannot be read.
func withVaultRemedy(err error) error {
	switch {
	case errors.Is(err, vault.ErrPassphrase):
		return admin.Hint(err, "give the one that the file was made with; nothing was changed")
	case errors.Is(err, vault.ErrDamaged):
		return admin.Hint(err, "use another copy of the file; nothing was changed")
	case errors.Is(err, vault.ErrNewer), errors.Is(err, store.ErrNewer):
		return admin.Hint(err, "use the newer version; nothing was changed")
	case errors.Is(err, vault.ErrForeign):
		return admin.Hint(err, "check the file's name; nothing was changed")
	}
	return err
}
