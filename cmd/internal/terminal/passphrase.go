package terminal

import (
	"errors"
	"io"
	"os"
	"sync"

	"golang.org/x/term"

	"hearsay/node/admin"
)

// PassphraseVariable is read in place of asking.
const PassphraseVariable = "HEARSAY_PASSPHRASE"

// Passphrase is for opening a file. It asks when it is first called.
func Passphrase(screen io.Writer) func() (string, error) { return askOnce(screen, "Passphrase: ") }

// NewPassphrase is for making a file, so a typing mistake must not pass.
func NewPassphrase(screen io.Writer) func() (string, error) {
	return askOnce(screen, "New passphrase: ", "Once more: ")
}

func askOnce(screen io.Writer, prompts ...string) func() (string, error) {
	return sync.OnceValues(func() (string, error) {
		if passphrase := os.Getenv(PassphraseVariable); passphrase != "" {
			return passphrase, nil
		}
		return prompt(screen, prompts)
	})
}

// prompt reads in raw mode, in which Ctrl-C ends the reading and so the terminal's echo is always put back.
func prompt(screen io.Writer, prompts []string) (passphrase string, err error) {
	input := int(os.Stdin.Fd())
	before, err := term.MakeRaw(input)
	if err != nil {
		return "", admin.Hint(errors.New("a passphrase is needed, and there is no terminal to ask on"),
			"set "+PassphraseVariable)
	}
	defer func() { err = errors.Join(err, term.Restore(input, before)) }()
	terminal := term.NewTerminal(struct {
		io.Reader
		io.Writer
	}{os.Stdin, screen}, "")
	for i, prompt := range prompts {
		typed, err := terminal.ReadPassword(prompt)
		if err != nil {
			_, _ = io.WriteString(screen, "\r\n") // The prompt's line was not ended.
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
