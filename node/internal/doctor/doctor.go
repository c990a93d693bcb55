// Package doctor finds what is wrong with a node, and says what to do about it.
// It reads the folder itself, so that it works when the node does not, and asks
// a running node for the rest. It changes nothing, and contacts nobody else.
package doctor

import (
	"cmp"
	"context"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"time"

	"hearsay/node/admin"
	"hearsay/node/internal/config"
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
