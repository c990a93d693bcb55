// Package doctor finds what is wrong with a node, and says what to do about it.
// It reads the folder itself, so that it works when the node does not, and asks
// a running node for the rest. It changes nothing, and contacts nobody else.
package doctor

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"syscall"
	"time"

	"hearsay/internal/safefile"
	"hearsay/node/admin"
	"hearsay/node/internal/backup"
	"hearsay/node/internal/config"
	"hearsay/node/internal/keys"
)

// patience is how long a node may take to answer before it counts as stuck.
const patience = time.Minute

// Examine checks the node in a folder.
func Examine(ctx context.Context, dir string) []admin.Check {
	path := filepath.Join(dir, config.File)
	checks := []admin.Check{passed("config", path+" is valid")}
	if _, err := config.Load(dir); err != nil {
		const remedy = "run the command as root, or make the folder and all in it belong to the node's user"
		checks[0] = failedBy("config", err, remedy)
		if _, err := os.Stat(path); err != nil {
			return checks // There is no node to look further at.
		}
	}
	checks = slices.Concat(checks, checkKeys(dir), checkPermissions(dir), []admin.Check{checkDisk(dir)})
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	running, err := admin.Examine.Call(ctx, admin.NewClient(dir), admin.None{})
	if err == nil {
		return append(checks, running...)
	}
	down := failedBy("node", err, "see its log, and restart it")
	if errors.Is(err, admin.ErrNotRunning) {
		down.Remedy = "start it with `hearsay run` or `systemctl start hearsay`; if it stops again, its log says why"
	}
	unchecked := "the clock, the buddies and the XMPP server can be checked only while the node runs"
	return append(checks, down, skipped("links", unchecked))
}

func passed(name, finding string) admin.Check {
	return admin.Check{Name: name, Outcome: admin.Passed, Finding: finding}
}

func skipped(name, finding string) admin.Check {
	return admin.Check{Name: name, Outcome: admin.Skipped, Finding: finding}
}

func warned(name, finding, remedy string) admin.Check {
	return admin.Check{Name: name, Outcome: admin.Warned, Finding: finding, Remedy: remedy}
}

func failed(name, finding, remedy string) admin.Check {
	return admin.Check{Name: name, Outcome: admin.Failed, Finding: finding, Remedy: remedy}
}

// failedBy takes the error's own remedy if it has one.
func failedBy(name string, err error, remedy string) admin.Check {
	failure := admin.AsError(err)
	return failed(name, failure.Message, cmp.Or(failure.Hint, remedy))
}

func checkKeys(dir string) (checks []admin.Check) {
	key, keyErr := keys.Working(dir)
	_, secretErr := keys.Secret(dir)
	root, rootErr := keys.Root(dir)
	place := "in the folder"
	if errors.Is(rootErr, os.ErrNotExist) {
		place, rootErr = "offline", nil
	} else if rootErr == nil && keyErr == nil && root.ID() != key.ID() {
		rootErr = admin.Hint(fmt.Errorf("%s is the root key of another node, %s", keys.RootFile, root.ID().Short()),
			"move it away, and put this node's back from a backup or with `hearsay key online FILE`")
	}
	for _, err := range []error{keyErr, secretErr, rootErr} {
		if errors.Is(err, os.ErrPermission) {
			checks = append(checks, failedBy("keys", err, "give the file to the folder's owner"))
		} else if err != nil {
			checks = append(checks, failedBy("keys", err, "restore the node from a backup"))
		}
	}
	if checks != nil {
		return checks
	}
	const finding = "sound and private; the working key is of generation %d, and the root key is %s"
	return []admin.Check{passed("keys", fmt.Sprintf(finding, key.Certificate().Generation, place))}
}

func checkPermissions(dir string) (checks []admin.Check) {
	const name = "permissions"
	folder, err := os.Stat(dir)
	if err != nil {
		return []admin.Check{failedBy(name, err, "make the folder readable")}
	}
	if folder.Mode().Perm()&0o022 != 0 {
		checks = append(checks, failed(name, "other users can replace the files in "+dir, "run `chmod 700 "+dir+"`"))
	}
	if stray := foreignFile(dir, ownerOf(folder)); stray != "" {
		finding := stray + " belongs to another user than the folder does, and the node cannot use it"
		checks = append(checks, failed(name, finding, fmt.Sprintf("run `chown -R %d %s`", ownerOf(folder), dir)))
	}
	named, _ := backup.NamedFiles(dir) // A configuration that cannot be read has failed its own check.
	for _, path := range named {
		if why := unreadable(dir, path); why != "" {
			const remedy = "run `install -o %d -m 600 %s %s/`, and name that copy in %s; " +
				"for the component's secret, `hearsay setup` with --xmpp-secret-file does both"
			checks = append(checks,
				failed(name, path+" "+why, fmt.Sprintf(remedy, ownerOf(folder), path, dir, config.File)))
		}
	}
	secrets, _ := backup.NamedFiles(dir, "ca_file")
	for _, path := range secrets {
		if info, err := os.Stat(path); err == nil && info.Mode().Perm()&0o004 != 0 {
			checks = append(checks, warned(name, path+" holds a secret, and is readable by all",
				"run `chmod o-r "+path+"`, and see that the node's user can still read it"))
		}
	}
	if checks == nil {
		checks = append(checks, passed(name, "the node's user can use its files, and its secrets are private"))
	}
	return checks
}

// unreadable says why the node could not read a file, or gives "". The doctor runs as the node's user.
func unreadable(dir, path string) string {
	if config.HiddenFromService(dir, path) {
		return "is in a folder that the service cannot see"
	}
	if _, err := safefile.ReadFile(path, config.MaxFile); errors.Is(err, os.ErrPermission) {
		return "cannot be read by the node's user"
	}
	return ""
}

func ownerOf(info fs.FileInfo) uint32 { return info.Sys().(*syscall.Stat_t).Uid }

// foreignFile names a file of the store that is not its owner's. The node's other files are tried by reading them.
func foreignFile(dir string, owner uint32) (stray string) {
	_ = filepath.WalkDir(filepath.Join(dir, backup.StoreFolder), func(path string, entry fs.DirEntry, err error) error {
		if err != nil {
			return nil // There is no store yet, or LevelDB has just deleted the file.
		}
		if info, err := entry.Info(); err == nil && owner != 0 && ownerOf(info) != owner {
			stray = path
			return fs.SkipAll
		}
		return nil
	})
	return stray
}

// minFree leaves room for LevelDB to compact, and for a large list to be replaced.
const minFree = 256e6

func checkDisk(dir string) admin.Check {
	var disk syscall.Statfs_t
	if err := syscall.Statfs(dir, &disk); err != nil {
		return skipped("disk", err.Error())
	}
	free := float64(disk.Bavail) * float64(disk.Bsize)
	finding := fmt.Sprintf("%.0f MB are free", free/1e6)
	if free < minFree {
		return warned("disk", "only "+finding,
			"make room: on a full disk the node answers queries, but takes no changes")
	}
	return passed("disk", finding)
}
