package cli

import (
	"errors"
	"io"
	"os"

	"github.com/spf13/cobra"

	"hearsay/cmd/internal/terminal"
	"hearsay/node"
	"hearsay/node/admin"
	"hearsay/signing"
)

func keyCommand(a *app) *cobra.Command {
	return parent("key", "Rotate the working key, and keep the root key offline",
		keyShowCommand(a), keyRotateCommand(a), keyOfflineCommand(a), keyOnlineCommand(a))
}

// changeKeys does work on the keys as their owner, and shows the result.
func (a *app) changeKeys(work func() (admin.Keys, error), text func(admin.Keys)) error {
	state, err := asOwner(a, work)
	if err != nil {
		return err
	}
	return show(a, state, text)
}

func keyShowCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use: "show", Short: "Show the node's ID, its key's generation, and where its root key is",
		Example: "  hearsay key show", Args: takes(),
		RunE: func(*cobra.Command, []string) error {
			state, err := node.ReadKeys(a.dir())
			if err != nil {
				return err
			}
			return show(a, state, func(k admin.Keys) {
				a.say("id           %s", k.ID)
				a.say("working key  generation %d", k.Generation)
				a.say("root key     %s", words(when(k.RootOffline, "offline"), when(!k.RootOffline, "in "+a.dir())))
			})
		},
	}
}

func keyRotateCommand(a *app) *cobra.Command {
	var rootFile string
	var generation uint32
	cmd := &cobra.Command{
		Use: "rotate", Short: "Replace the working key, running or not",
		Long: `Replace the working key with one of a higher generation. The node's ID and card stay the same.
Buddies follow by themselves, and from then on refuse the old key.`,
		Example: "  hearsay key rotate\n  hearsay key rotate --root /media/stick/hearsay-root.pem", Args: takes(),
		RunE: func(cmd *cobra.Command, _ []string) error {
			root, err := a.rootKey(rootFile)
			if err != nil {
				return err
			}
			rotate := func() (admin.Keys, error) { return node.RotateKey(cmd.Context(), a.dir(), root, generation) }
			return a.changeKeys(rotate, func(k admin.Keys) {
				a.say("The working key is now of generation %d. Buddies follow when they next hear from this node.",
					k.Generation)
				a.say("Make a new backup: earlier ones hold the old key.")
			})
		},
	}
	cmd.Flags().StringVar(&rootFile, "root", "", "the `file` with the root key, if that is offline")
	cmd.Flags().Uint32Var(&generation, "generation", 0,
		"the new key's generation `number`, to get past one that buddies know (default: the next)")
	return cmd
}

// rootKey reads the root key from an exported file, or with none from the node's folder.
func (a *app) rootKey(exported string) (signing.RootKey, error) {
	if exported != "" {
		return node.ImportRoot(exported, terminal.Passphrase(a.stderr))
	}
	return asOwner(a, func() (signing.RootKey, error) { return node.ReadRoot(a.dir()) })
}

func keyOfflineCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use: "offline FILE", Short: "Move the root key out of the node's folder, into an encrypted file",
		Long: `Encrypt the root key into a new file, read it back, and then delete it from the node's folder.
The node runs without it: only a rotation needs it. Keep the file away from this machine.
The passphrase comes from a prompt, or from ` + terminal.PassphraseVariable + `.`,
		Example: "  hearsay key offline /media/stick/hearsay-root.pem", Args: takes("FILE"),
		RunE: func(_ *cobra.Command, args []string) error {
			kept, err := a.exportRoot(args[0])
			if err != nil {
				return err
			}
			takeOffline := func() (admin.Keys, error) { return node.TakeRootOffline(a.dir(), kept) }
			return a.changeKeys(takeOffline, func(admin.Keys) {
				a.say("The root key is now in %s, and no longer in %s.", args[0], a.dir())
				a.say("Keep that file and its passphrase safe: without them the working key can never be replaced.")
				a.say("Earlier backups still hold the root key; later ones will not.")
			})
		},
	}
}

// exportRoot writes the root key to a new file, and returns what it reads back from there.
func (a *app) exportRoot(path string) (signing.RootKey, error) {
	root, err := a.rootKey("")
	if err != nil {
		return root, err
	}
	if _, err := os.Lstat(path); err == nil {
		return root, admin.Hint(errors.New(path+" exists"), "name a new file; nothing was changed")
	}
	ask := terminal.NewPassphrase(a.stderr)
	if err := writeWhole(path, func(file io.Writer) error { return node.ExportRoot(file, root, ask) }); err != nil {
		return root, err
	}
	return node.ImportRoot(path, ask)
}

func keyOnlineCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use: "online FILE", Short: "Put the root key back into the node's folder",
		Example: "  hearsay key online /media/stick/hearsay-root.pem", Args: takes("FILE"),
		RunE: func(_ *cobra.Command, args []string) error {
			root, err := node.ImportRoot(args[0], terminal.Passphrase(a.stderr))
			if err != nil {
				return err
			}
			bringOnline := func() (admin.Keys, error) { return node.BringRootOnline(a.dir(), root) }
			return a.changeKeys(bringOnline, func(admin.Keys) {
				a.say("The root key is back in %s.", a.dir())
			})
		},
	}
}
