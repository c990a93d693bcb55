package cli

import (
	"cmp"
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"hearsay/node"
	"hearsay/node/admin"
	"hearsay/trust/criteria"
)

func assessCommand(a *app) *cobra.Command {
	request := admin.AssessRequest{Probe: true}
	var file string
	cmd := &cobra.Command{
		Use:   "assess [DOMAIN] [--facts FILE]",
		Short: "Give XEP-0275 points for what a domain shows, or for a file of facts",
		Long: `With a domain, look at its DNS records, its XMPP server and its website. The points become
this node's assessment, and are published as its opinion unless the admin has given one.
With only --facts, add up the file's points; no node needs to run, and nothing changes.`,
		Example: `  hearsay assess b.example --dry-run
  hearsay assess b.example --facts b.json
  hearsay assess --facts server.json --json`,
		Args: cobra.MaximumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) (err error) {
			if request.File, err = readFacts(file); err != nil {
				return err
			}
			switch {
			case len(args) > 0:
				request.Subject = args[0]
				return call(a, cmd, admin.Assess, request, a.printAssessed)
			case file == "":
				return usageError(cmd, errors.New("give a DOMAIN, or --facts FILE"))
			}
			assessment, err := node.AssessFile(a.dir(), request.File)
			if err != nil {
				return fmt.Errorf("%s: %w", file, err)
			}
			return show(a, assessment, a.printAssessment)
		},
	}
	cmd.Flags().StringVar(&file, "facts", "", "a JSON `file` of facts, or - for standard input")
	cmd.Flags().BoolVar(&request.DryRun, "dry-run", false, "probe, but keep and publish nothing")
	return cmd
}

func readFacts(path string) ([]byte, error) {
	if path == "" {
		return nil, nil
	}
	data, err := readFile(path, admin.MaxFacts)
	if err == nil && len(data) == 0 {
		err = fmt.Errorf("%s is empty", path)
	}
	return data, err
}

func factsCommand(a *app) *cobra.Command {
	var request admin.AssessRequest
	var file string
	cmd := &cobra.Command{
		Use:   "facts SUBJECT [NAME=VALUE]...",
		Short: "Show or state the facts about a domain, or about one of this node's accounts",
		Long: `The admin's word wins over what a probe or the server found. NAME=unknown takes it back.
Nothing is probed.`,
		Example: `  hearsay facts b.example
  hearsay facts b.example years=7 admin_email=yes admin_scores=30,44
  hearsay facts user@a.example verified_email=yes incidents=unknown`,
		RunE: func(cmd *cobra.Command, args []string) (err error) {
			if len(args) == 0 {
				return usageError(cmd, errors.New("SUBJECT is missing"))
			}
			request.Subject, request.State = args[0], args[1:]
			if request.File, err = readFacts(file); err != nil {
				return err
			}
			return call(a, cmd, admin.Assess, request, a.printAssessed)
		},
	}
	cmd.Flags().StringVar(&file, "facts", "", "a JSON `file` of further facts, or - for standard input")
	cmd.Flags().BoolVar(&request.DryRun, "dry-run", false, "show the points, but keep and publish nothing")
	return cmd
}

func (a *app) printAssessment(assessment criteria.Assessment) {
	sum := 0
	table(a, assessment.Findings, "", "CRITERION|FACT|POINTS|NOTE", func(f criteria.Finding) []any {
		points := "0"
		sum += f.Points
		if f.Points != 0 {
			points = fmt.Sprintf("%+d", f.Points)
		}
		return []any{f.Criterion, shorten(f.Value), points, cmp.Or(f.Note, f.Meaning)}
	})
	beyond := fmt.Sprintf(", which is as far as the scale goes; the points come to %d", sum)
	a.say("score: %d%s", assessment.Score, when(sum != assessment.Score, beyond))
}

// shorten keeps a long list of scores from widening the table.
func shorten(value string) string {
	const shown = 4
	if scores := strings.Split(value, ","); len(scores) > shown {
		return fmt.Sprintf("%s and %d more", strings.Join(scores[:shown-1], ","), len(scores)-shown+1)
	}
	return value
}

func (a *app) printAssessed(r admin.Assessed) {
	a.printAssessment(r.Assessment)
	if len(r.Contacts) > 0 {
		a.say("contact addresses: %s", strings.Join(r.Contacts, ", "))
	}
	a.say("")
	if r.Fruitless {
		a.say("No probe could run, so nothing new was found out.")
	}
	if r.DryRun {
		a.say("This was a dry run, and changed nothing.")
	}
	a.printAnswer(r.Answer)
}
