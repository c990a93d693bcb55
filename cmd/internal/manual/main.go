// Manual writes the hearsay command's man pages and shell completions into a
// folder, for packaging/build. It is a program of its own so that the daemon
// carries no Markdown renderer.
package main

import (
	"errors"
	"log"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/cobra/doc"
	"github.com/spf13/pflag"

	"hearsay/cmd/internal/cli"
)

func main() {
	if len(os.Args) != 2 {
		log.Fatal("usage: manual FOLDER")
	}
	if err := write(os.Args[1]); err != nil {
		log.Fatal(err)
	}
}

func write(dir string) error {
	pages, completions := filepath.Join(dir, "man1"), filepath.Join(dir, "completions")
	if err := errors.Join(os.MkdirAll(pages, 0o755), os.MkdirAll(completions, 0o755)); err != nil {
		return err
	}
	root := cli.Commands()
	root.DisableAutoGenTag = true
	root.InitDefaultVersionFlag()
	err := errors.Join(
		root.GenBashCompletionFileV2(filepath.Join(completions, "hearsay"), true),
		root.GenZshCompletionFile(filepath.Join(completions, "_hearsay")),
		root.GenFishCompletionFile(filepath.Join(completions, "hearsay.fish"), true),
	)
	escapeHelp(root)
	header := doc.GenManHeader{Section: "1", Source: "Hearsay", Manual: "Hearsay Manual"}
	return errors.Join(err, doc.GenManTree(root, &header, pages))
}

var markdown = strings.NewReplacer(`*`, `\*`, `_`, `\_`, `<`, `\<`, `[`, `\[`, `~`, `\~`)

// escapeHelp keeps help as it was written: the generator takes it for Markdown, and would eat the star of *.x.example.
func escapeHelp(cmd *cobra.Command) {
	cmd.Short, cmd.Long = escapeProse(cmd.Short), escapeProse(cmd.Long)
	cmd.LocalFlags().VisitAll(func(flag *pflag.Flag) { flag.Usage = escapeProse(flag.Usage) })
	for _, child := range cmd.Commands() {
		escapeHelp(child)
	}
}

// escapeProse leaves alone what is between backticks, where Markdown has no escapes.
func escapeProse(text string) string {
	parts := strings.Split(text, "`")
	for i := 0; i < len(parts); i += 2 {
		parts[i] = markdown.Replace(parts[i])
	}
	return strings.Join(parts, "`")
}
