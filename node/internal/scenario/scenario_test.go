package scenario

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"hearsay/trust"
)

func score(t *testing.T, file string) (lines []string) {
	t.Helper()
	s, err := Read([]byte(file))
	if err != nil {
		t.Fatal(err)
	}
	rules := trust.DefaultRules()
	results, err := s.Score(&rules, "me")
	if err != nil {
		t.Fatal(err)
	}
	for _, r := range results {
		lines = append(lines, fmt.Sprint(r.Subject, " ", r.Score, " ", r.Verdict))
	}
	return lines
}

// The expected values come from a separate implementation of the rule.
func TestWorkedCases(t *testing.T) {
	cases, err := os.ReadFile("testdata/cases.jsonl")
	if err != nil {
		t.Fatal(err)
	}
	expected, err := os.ReadFile("testdata/expected.jsonl")
	if err != nil {
		t.Fatal(err)
	}
	var want []string
	for line := range bytes.Lines(expected) {
		var a trust.Answer
		if err := json.Unmarshal(line, &a); err != nil {
			t.Fatal(err)
		}
		want = append(want, fmt.Sprint(a.Subject, " ", a.Score, " ", a.Verdict))
	}
	text := strings.TrimSpace(string(cases))
	for name, file := range map[string]string{
		"as written":    text,
		"from Windows":  "\uFEFF# Cases\r\n\r\n" + strings.ReplaceAll(text, "\n", "\r\n"),
		"pasted":        "```jsonl\n" + text + "\n```",
		"as an array":   "[" + strings.NewReplacer("}\n", "},\n", ", ", ",\n  ").Replace(text) + "]",
		"other numbers": strings.NewReplacer(": 50}", ": 50.0}", ": -100}", `: "-100"}`).Replace(text),
	} {
		if got := score(t, file); !slices.Equal(got, want) {
			t.Errorf("%s:\ngot  %q\nwant %q", name, got, want)
		}
	}
}

func TestTheRestOfTheRule(t *testing.T) {
	got := score(t, `
		{"from": "me", "endorse": "ann"}
		{"from": "me", "endorse": 7, "trust": 100, "decisive": true}
		{"from": "ann", "subject": "Merged.example", "opinion": -100}
		{"from": "ann", "subject": "merged.example", "reports": 20}
		{"from": "ann", "subject": "merged.example.", "opinion": 40}
		{"from": 7, "subject": "*.farm.example", "opinion": -100}
		{"from": 7, "subject": "good.farm.example", "opinion": 10}
		{"from": "ann", "subject": "eve@a.farm.example", "opinion": 100}
		{"from": "me", "subject": "friend@a.farm.example", "opinion": 5}
		{"from": "me", "subject": "local@x.example", "reports": 30}
		{"from": "ann", "endorse": "10"}
		{"from": "ann", "endorse": "9"}
		{"from": "ann", "endorse": "8"}
		{"from": "9", "subject": "tie.example", "opinion": -100}
		{"from": "8", "subject": "tie.example", "opinion": 100}
		{"from": "10", "subject": "tie.example", "opinion": 100}`)
	want := []string{
		"*.farm.example -100 block", "eve@a.farm.example -100 block", "friend@a.farm.example 5 accept", "good.farm.example 10 accept",
		"local@x.example -30 limit", "merged.example 10 accept", "tie.example 50 accept",
	}
	if !slices.Equal(got, want) {
		t.Errorf("got %q", got)
	}
}

func TestBadLinesAreNamed(t *testing.T) {
	for line, cause := range map[string]string{
		`{"endorse": "b"}`: `"from" is missing`,
		`{"from": "a", "endorse": "b", "trust": 0.5}`:           "whole number from 0 to 100",
		`{"from": "a", "endorse": "b", "trsut": 5}`:             `unknown field "trsut"`,
		`{"from": "a", "endorse": "b", "opinion": 5}`:           "a line each",
		`{"from": "a", "subject": "x.example"}`:                 "a line needs",
		`{"from": "a", "subject": "x.example", "opinion": 101}`: "from -100 to 100",
		`{"from": "a", "subject": "x y", "reports": 1}`:         "not an address",
		`{"from": "a"`: "not closed",
		`"from"`:       "not a JSON object",
		`from,endorse`: "JSON has text in double quotes",
		`{"from": "a", "endorse": "b", "trust": "high"}`:   `"trust" is high, and must be a whole number`,
		`{"from": "a", "endorse": "b", "decisive": "yes"}`: "must be true or false",
		`{"from": "a", "endorse": ["b"]}`:                  "is not a name or a number",
		"{\"from\":\u00a0\"a\"}":                           "no-break space",
		"{\"from\": \"\xfc\", \"endorse\": \"b\"}":         "save the file as UTF-8",
	} {
		_, err := Read([]byte("# A comment\n" + `{"from": "me", "endorse": "a"}` + "\n" + line))
		if err == nil || !strings.HasPrefix(err.Error(), "line 3: ") || !strings.Contains(err.Error(), cause) {
			t.Errorf("%s: got %v, want %q", line, err, cause)
		}
	}
}

func TestAnUnknownObserverIsRefused(t *testing.T) {
	s, err := Read([]byte(`{"from": "me", "endorse": "a"}`))
	if err != nil {
		t.Fatal(err)
	}
	rules := trust.DefaultRules()
	if _, err := s.Score(&rules, "Me"); err == nil || !strings.Contains(err.Error(), `no node "Me"`) {
		t.Errorf("got %v", err)
	}
}

func TestNamesThatLookAlikeArePointedOut(t *testing.T) {
	s, err := Read([]byte(`{"from": "me", "endorse": "ann"} {"from": "Ann ", "endorse": "anne"}`))
	if err != nil {
		t.Fatal(err)
	}
	if got := s.LookAlikes(); !slices.Equal(got, [][2]string{{"Ann ", "ann"}}) {
		t.Errorf("got %q", got)
	}
}

func TestOneNameTooManyIsRefused(t *testing.T) {
	var file []byte
	for i := range 250_000 {
		file = fmt.Appendf(file, `{"from":"a%d","endorse":"b%d"}`+"\n", i, i)
	}
	_, err := Read(append(file, `{"from":"a0","endorse":"c"}`...))
	if !strings.Contains(fmt.Sprint(err), "line 250001: the scenario has more than the limit") {
		t.Errorf("got %v", err)
	}
}
