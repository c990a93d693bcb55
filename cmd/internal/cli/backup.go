package cli

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"hearsay/cmd/internal/terminal"
	"hearsay/internal/safefile"
	"hearsay/node"
	"hearsay/node/admin"
)

func backupCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use: "backup FILE", Short: "Write an encrypted copy of the node, running or not",
		Long: `Write the node's keys, configuration and store, as of one moment, to an encrypted file.
The passphrase comes from a prompt, or from ` + terminal.PassphraseVariable + `.
An earlier backup of that name is replaced once the new one is complete.`,
		Example: "  hearsay backup /var/backups/hearsay.backup", Args: takes("FILE"),
		RunE: func(cmd *cobra.Command, args []string) error {
			var summary admin.Backup
			err := checkReplaceable(args[0])
			if err == nil {
				err = writeWhole(args[0], func(file io.Writer) (err error) {
					summary, err = asOwner(a, func() (admin.Backup, error) {
						return node.Backup(cmd.Context(), a.dir(), file, terminal.NewPassphrase(a.stderr))
					})
					return err
				})
			}
			if err != nil {
				return fmt.Errorf("backing up to %s: %w", args[0], err)
			}
			return show(a, summary, func(b admin.Backup) {
				a.say("Backed up node %s to %s.", b.ID.Short(), args[0])
				a.printBackup(b)
			})
		},
	}
}

func (a *app) printBackup(b admin.Backup) {
	a.say("The backup holds the store, %s (%d kB in all).", strings.Join(b.Files, ", "), (b.Bytes+999)/1000)
	for _, path := range b.Outside {
		a.say("warning: the backup lacks %s, which the configuration names outside the node's folder", path)
	}
}

// checkReplaceable keeps a slip of the finger from putting a backup in the place of something else.
func checkReplaceable(path string) error {
	info, err := os.Stat(path)
	if err != nil || info.Mode().IsRegular() && info.Size() == 0 {
		return nil // Writing finds whatever is wrong with the path.
	}
	if info.Mode().IsRegular() {
		file, err := os.Open(path)
		if err != nil {
			return err
		}
		defer file.Close()
		if ours, err := node.IsBackup(file); ours || err != nil {
			return err
		}
	}
	return admin.Hint(errors.New("that exists, and is not a backup"), "name a new file, or an earlier backup")
}

// writeWhole makes a file for its owner alone. It appears once all of it is on disk, or not at all.
func writeWhole(path string, write func(io.Writer) error) error {
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	begun := false
	err := safefile.Stream(path, func(file io.Writer) error {
		begun = true
		return write(file)
	})
	switch {
	case begun:
		return err
	case errors.Is(err, os.ErrNotExist):
		return admin.Hint(err, "name a file in a folder that exists")
	default:
		return admin.Hint(err, "name a file in a folder that this user can write to")
	}
}

func restoreCommand(a *app) *cobra.Command {
	var dryRun bool
	cmd := &cobra.Command{
		Use: "restore FILE", Short: "Make a node from a backup, in an empty or missing folder",
		Long: `Make a node from a backup, in an empty or missing folder. A wrong passphrase or a damaged
backup changes nothing. Once it runs, the node fetches what it published later from its buddies.`,
		Example: "  hearsay restore hearsay.backup\n  hearsay restore hearsay.backup --dry-run", Args: takes("FILE"),
		RunE: func(cmd *cobra.Command, args []string) error {
			file, err := os.Open(args[0])
			if err != nil {
				return err
			}
			defer file.Close()
			summary, err := asOwner(a, func() (admin.Backup, error) {
				return node.Restore(cmd.Context(), a.dir(), file, terminal.Passphrase(a.stderr), dryRun)
			})
			if err != nil {
				return fmt.Errorf("restoring %s: %w", args[0], err)
			}
			return show(a, summary, func(b admin.Backup) { a.printRestored(b, dryRun) })
		},
	}
	cmd.Flags().BoolVar(&dryRun, "dry-run", false, "check the passphrase and the whole backup, and write nothing")
	return cmd
}

func (a *app) printRestored(b admin.Backup, dryRun bool) {
	if dryRun {
		a.say("The backup is sound: node %s as of %s. Nothing was written.", b.ID.Short(), moment(b.Made))
		a.printBackup(b)
		return
	}
	a.say("Restored node %s as of %s into %s.", b.ID.Short(), moment(b.Made), a.dir())
	a.printBackup(b)
	if b.Trouble != "" {
		a.say("warning: the node cannot start yet: %s", b.Trouble)
	}
	a.say("Make sure that no other copy of the node is running before you start it.")
}
