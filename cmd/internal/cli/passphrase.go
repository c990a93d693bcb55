package cli

import (
	"errors"
	"io"
	"os"
	"sync"

	"golang.org/x/term"

	"hearsay/node"
	"hearsay/node/admin"
)

const passphraseVariable = "HEARSAY_PASSPHRASE"

// passphrase is for opening a file.
func (a *app) passphrase() node.Passphrase { return a.askOnce("Passphrase: ") }

// newPassphrase is for making a file, so a typing mistake must not pass.
func (a *app) newPassphrase() node.Passphrase { return a.askOnce("New passphrase: ", "Once more: ") }

func (a *app) askOnce(prompts ...string) node.Passphrase {
	return sync.OnceValues(func() (string, error) {
		if passphrase := os.Getenv(passphraseVariable); passphrase != "" {
			return passphrase, nil
		}
		return a.prompt(prompts)
	})
}

// prompt reads in raw mode, in which Ctrl-C ends the reading and so the terminal's echo is always put back.
func (a *app) prompt(prompts []string) (passphrase string, err error) {
	input := int(os.Stdin.Fd())
	before, err := term.MakeRaw(input)
	if err != nil {
		return "", admin.Hint(errors.New("a passphrase is needed, and there is no terminal to ask on"),
			"set "+passphraseVariable)
	}
	defer func() { err = errors.Join(err, term.Restore(input, before)) }()
	terminal := term.NewTerminal(struct {
		io.Reader
		io.Writer
	}{os.Stdin, a.stderr}, "")
	for i, prompt := range prompts {
		typed, err := terminal.ReadPassword(prompt)
		if err != nil {
			_, _ = io.WriteString(a.stderr, "\r\n") // The prompt's line was not ended.
		}
		switch {
		case err != nil || typed == "":
			return "", errors.New("no passphrase was given; nothing was changed")
		case i > 0 && typed != passphrase:
			return "", errors.New("the passphrases differ; nothing was changed")
		}
		passphrase = typed
	}
	return passphrase, nil
}
