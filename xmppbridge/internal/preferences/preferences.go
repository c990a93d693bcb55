// Package preferences lets users choose who may contact them first, and what their home says about them.
package preferences

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"hearsay/trust"
	"hearsay/xmppbridge/forms"
	"hearsay/xmppbridge/internal/adhoc"
	"hearsay/xmppbridge/internal/router"
	"hearsay/xmppbridge/xmppdata"
)

// A Node keeps its users' preferences.
type Node interface {
	// Preferences also counts the first contacts that they have stopped.
	Preferences(account trust.Subject) (p xmppdata.Preferences, stopped int)
	SetPreferences(account trust.Subject, p xmppdata.Preferences) error
}

// Serve adds the users' command. canScreen reports whether the server
// runs the companion module, without which nobody is stopped.
func Serve(commands *adhoc.Commands, node Node, canScreen func() bool) {
	commands.Add(router.User, forms.Command{
		Node: "preferences", Name: "Choose who may contact you",
		Instructions: "A contact score is the share of someone's first contacts that drew no complaint. " +
			"Your existing contacts are never stopped.",
		Form: func(_ context.Context, from trust.Subject) ([]forms.Field, error) {
			p, stopped := node.Preferences(from)
			return []forms.Field{
				{
					Var: "lowest_score", Label: "Lowest contact score that may contact you, from 0 to 100",
					Value: strconv.Itoa(p.LowestScore),
				},
				flag("demand_release", "Refuse senders whose server does not release their standing", p.DemandRelease),
				flag("show_score", "Tell me each new sender's score", p.ShowScore),
				flag("release", "Let this server tell others my affiliation, points and contact score", !p.Withhold),
				{Var: "stopped", Type: forms.Fixed, Value: stoppedSoFar(stopped)},
			}, nil
		},
		Phrase: forms.Phrase{
			Help: "preferences – who may contact you\n" +
				"preferences NAME VALUE – change one, as in: preferences show_score yes",
			Read: readPhrase,
		},
		Run: func(_ context.Context, from trust.Subject, v forms.Values) (_ forms.Result, err error) {
			p := xmppdata.Preferences{
				DemandRelease: v.Bool("demand_release"), ShowScore: v.Bool("show_score"),
				Withhold: !v.Bool("release"),
			}
			if v.Text("lowest_score") != "" {
				if p.LowestScore, err = v.Int("lowest_score", 0, 100); err != nil {
					return forms.Result{}, err
				}
			}
			_, stopped := node.Preferences(from)
			note := "Saved. " + stoppedSoFar(stopped)
			if p != (xmppdata.Preferences{Withhold: p.Withhold}) && !canScreen() {
				note = "Saved, but this server cannot screen first contacts until its admin installs mod_hearsay."
			}
			return forms.Result{Note: note}, node.SetPreferences(from, p)
		},
	})
}

var truths = map[string]string{"yes": "true", "on": "true", "no": "false", "off": "false"}

// readPhrase takes one name and its value. The name may have spaces for underscores.
func readPhrase(words string, form []forms.Field) (forms.Values, error) {
	parts := strings.FieldsFunc(words, func(r rune) bool { return unicode.IsSpace(r) || r == '=' || r == ':' })
	if len(parts) == 0 {
		return nil, nil
	}
	name, _ := forms.Word(strings.Join(parts[:len(parts)-1], "_"))
	value, _ := forms.Word(parts[len(parts)-1])
	i := slices.IndexFunc(form, func(f forms.Field) bool { return f.Var == name && f.Type != forms.Fixed })
	if i < 0 || value == "" {
		return nil, forms.Invalid("the name of one preference must come next, and then its value")
	}
	return forms.Values{name: cmp.Or(truths[value], value)}, nil
}

func flag(name, label string, value bool) forms.Field {
	return forms.Field{Var: name, Label: label, Type: forms.Boolean, Value: strconv.FormatBool(value)}
}

func stoppedSoFar(n int) string { return fmt.Sprintf("First contacts stopped so far: %d.", n) }
