package backup

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"hearsay/internal/safefile"
	"hearsay/node/admin"
	"hearsay/node/internal/config"
	"hearsay/node/internal/keys"
	"hearsay/node/internal/store"
	"hearsay/node/internal/vault"
)

// stagingPrefix starts the name of the folder in which a restore is prepared.
// That lies inside the node's, whose parent may be closed or on another disk.
// A kill leaves it, with keys in it, so it is not hidden.
const stagingPrefix = "hearsay.restoring-"

// isStaging also knows the first release's name for that folder.
func isStaging(name string) bool {
	return strings.HasPrefix(name, stagingPrefix) || strings.HasPrefix(name, ".restoring-")
}

// CheckVacant fails unless a folder is missing or empty.
func CheckVacant(dir string) error {
	entries, err := os.ReadDir(dir)
	if errors.Is(err, os.ErrNotExist) {
		return nil
	}
	for _, e := range entries {
		if e.Name() != "lost+found" && !isStaging(e.Name()) {
			return admin.Hint(fmt.Errorf("%s is not empty: it holds %s", dir, e.Name()),
				"a restore overwrites nothing; stop the node and move its files aside, "+
					"or choose another folder with --dir")
		}
	}
	return err
}

// Restore makes a node in an empty or missing folder. Unless the whole archive is sound, it leaves nothing.
func Restore(ctx context.Context, archive io.Reader, dir string) (summary admin.Backup, err error) {
	if err := CheckVacant(dir); err != nil {
		return summary, err
	}
	defer func(missing []string) {
		for i := 0; err != nil && i < len(missing); i++ {
			_ = os.Remove(missing[i]) // It stays if it is not empty.
		}
	}(missingFolders(dir))
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return summary, err
	}
	staging, err := os.MkdirTemp(dir, stagingPrefix)
	if err != nil {
		return summary, err
	}
	defer os.RemoveAll(staging)
	if summary, err = unpack(ctx, archive, staging); err != nil {
		return summary, err
	}
	if err := checkUnpacked(staging, summary); err != nil {
		return summary, err
	}
	return summary, moveIn(staging, dir)
}

// missingFolders lists a folder and its parents, innermost first, as far as they do not exist.
func missingFolders(dir string) (missing []string) {
	for dir = filepath.Clean(dir); dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		if _, err := os.Lstat(dir); !errors.Is(err, os.ErrNotExist) {
			break
		}
		missing = append(missing, dir)
	}
	return missing
}

func unpack(ctx context.Context, archive io.Reader, dir string) (admin.Backup, error) {
	folder := filepath.Join(dir, StoreFolder)
	if err := os.Mkdir(folder, 0o700); err != nil {
		return admin.Backup{}, err
	}
	loader, err := store.NewLoader(folder)
	if err != nil {
		return admin.Backup{}, err
	}
	summary, err := walk(ctx, archive, func(e entry) error {
		if e.kind == kindKey {
			return loader.Put(e.name, e.value)
		}
		path := filepath.Join(dir, string(e.name))
		if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
			return err
		}
		return safefile.Write(path, e.value)
	})
	return summary, errors.Join(err, loader.Close())
}

// checkUnpacked refuses a folder from which this version could not start a node.
func checkUnpacked(dir string, summary admin.Backup) error {
	key, keyErr := keys.Working(dir)
	_, secretErr := keys.Secret(dir)
	if keyErr != nil || secretErr != nil || key.ID() != summary.ID || !slices.Contains(summary.Files, config.File) {
		return fmt.Errorf("%w: it lacks a sound key or the configuration", vault.ErrDamaged)
	}
	s, err := store.Open(filepath.Join(dir, StoreFolder))
	if err != nil {
		return err
	}
	return s.Close()
}

// moveIn moves the store first, which fails if a rival restore has won, and the
// configuration last, since that is what makes the folder a node's.
func moveIn(staging, dir string) error {
	entries, err := os.ReadDir(staging)
	if err != nil {
		return err
	}
	names := []string{StoreFolder}
	for _, e := range entries {
		if e.Name() != StoreFolder && e.Name() != config.File {
			names = append(names, e.Name())
		}
	}
	for _, name := range append(names, config.File) {
		if err := os.Rename(filepath.Join(staging, name), filepath.Join(dir, name)); err != nil {
			return err
		}
		if err := safefile.SyncDir(dir); err != nil {
			return err
		}
	}
	return removeStagings(dir)
}

// removeStagings clears away what killed restores left, which may hold keys.
func removeStagings(dir string) error {
	entries, err := os.ReadDir(dir)
	for _, e := range entries {
		if isStaging(e.Name()) {
			err = errors.Join(err, os.RemoveAll(filepath.Join(dir, e.Name())))
		}
	}
	return err
}
