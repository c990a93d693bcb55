package facts_test

import (
	"os"
	"strings"
	"testing"

	"hearsay/node/internal/facts"
	"hearsay/trust/criteria"
)

func score(t *testing.T, data string) int {
	t.Helper()
	table, stated, err := facts.Read([]byte(data), "")
	if err != nil {
		t.Fatalf("%q: %v", data, err)
	}
	return table.Assess(stated, nil).Score
}

func TestTheExamplesOfTheXEP(t *testing.T) {
	for name, want := range map[string]int{"server-85": 85, "server-minus-15": -15, "account-78": 78, "account-minus-33": -33} {
		data, err := os.ReadFile("testdata/" + name + ".json")
		if err != nil {
			t.Fatal(err)
		}
		if got := score(t, string(data)); got != want {
			t.Errorf("%s scores %d", name, got)
		}
		if got := score(t, "\uFEFF"+strings.ReplaceAll(string(data), "\n", "\r\n")); got != want {
			t.Errorf("%s, as Notepad saves it, scores %d", name, got)
		}
	}
}

func TestLooseSpellingsAreRead(t *testing.T) {
	got := score(t, `{"Website": "yes", "client-srv": 1, "server_srv": null, "years": "2.5", "admin_scores": ["31", 40.0], "KIND": "Server"}`)
	if got != 5+5+6+4 {
		t.Errorf("the score is %d, want 20", got)
	}
}

func TestBadFilesNameTheCause(t *testing.T) {
	for text, want := range map[string]string{
		``:                                      "not a JSON object",
		`[1]`:                                   "not a JSON object",
		`{"website": true}`:                     `add "kind"`,
		`{"kind": "room"}`:                      `the kind is "room"`,
		`{"kind": "server"`:                     "is not closed",
		`{"kind": "server"} {}`:                 "something follows",
		"{\"kind\": \"server\",\n}":             "line 2: unexpected '}'",
		"{\"kind\":\u00a0\"server\"}":           "line 1: unexpected no-break space",
		`{"kind": "server", "kind": "account"}`: `where "server" is needed`,
		"{\"kind\": \"server\",\n\"homepage\": true}":     `line 2: "homepage" is not among the server criteria`,
		`{"kind": "server", "years": 1, "Years": 2}`:      "Years repeats",
		`{"kind": "server", "years": -1}`:                 "years: \"-1\" is not a whole number",
		`{"kind": "server", "admin_scores": [null]}`:      `"null" is not a score`,
		`{"kind": "server", "admin_scores": [1,]}`:        "no comma before a closing bracket",
		`{"kind": "server", "years": {}}`:                 "not an object",
		`{"kind": "server", "admin_scores": [[1]]}`:       "is not a score",
		`{"kind": "server", "admin_scores": ["4,5"]}`:     `"4,5" is not a score`,
		`{"kind": "account", "rooms_owned": [30, 300]}`:   `"300" is not a score`,
		`{"kind": "account", "affiliation": "root"}`:      "unknown affiliation",
		`{"kind": "server"}` + strings.Repeat(" ", 1<<20): "too many",
	} {
		if _, stated, err := facts.Read([]byte(text), ""); err == nil || !strings.Contains(err.Error(), want) || stated != nil {
			t.Errorf("%.60q gave %v, want an error with %q", text, err, want)
		}
	}
}

func TestTheCallerCanGiveTheKind(t *testing.T) {
	if table, stated, err := facts.Read([]byte(`{"captcha": true}`), criteria.AccountTable); err != nil || table != criteria.AccountTable || !stated[criteria.Captcha].Met {
		t.Errorf("got %v, %v, %v", table, stated, err)
	}
}
