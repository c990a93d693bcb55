package blocklist

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strings"
	"testing"
	"unicode/utf8"

	"hearsay/node/admin"
	"hearsay/signing"
	"hearsay/trust"
)

func parse(t *testing.T, text string) List {
	t.Helper()
	list, err := Parse([]byte(text), admin.ListReading{})
	if err != nil {
		t.Fatalf("Parse(%.200q): %v", text, err)
	}
	return list
}

// summary spells a list on one line.
func summary(list List) string {
	var parts []string
	for _, e := range list.Entries {
		parts = append(parts, strings.TrimSpace(fmt.Sprint(e.Subject, " ", e.Score, " ", e.Reason)))
	}
	return strings.Join(append(parts, list.Invalid...), " | ")
}

func TestPlainListsHoweverTheyWereTyped(t *testing.T) {
	const want = "spam.example -100 | bücher.example -100 | eve@x.example -100"
	for name, text := range map[string]string{
		"plain":       "spam.example\nbücher.example\neve@x.example\n",
		"windows":     "\uFEFFspam.example\r\nbücher.example\r\neve@x.example",
		"code page":   "# M\xfcller\nspam.example # \xfc\x00\nxn--bcher-kva.example\neve@x.example\n",
		"spellings":   "SPAM.Example.\nxn--bcher-kva.example\nxmpp:Eve@X.example/phone\n",
		"comments":    "# Our list\n// more\n; more\n\nspam.example # private\nbücher.example #x\n  eve@x.example\t// y, z\n",
		"column":      "Our list\n\nDomain\n\"spam.example\"\n\"bücher.example\"\n\"eve@x.example\"\n",
		"wide sheet":  ",,\n,spam.example,\n,bücher.example,\n,eve@x.example,\n",
		"pasted":      "- spam.example\n“bücher.example”,\n'eve@x.example';\n",
		"fenced":      "```text\nspam.example\nbücher.example\neve@x.example\n```\n",
		"fenced JSON": "```json\n# ours\n[\"spam.example\",\n// more\n\"bücher.example\", \"eve@x.example\"]\n```",
		"JSON":        `["spam.example", "bücher.example", {"jid": "eve@x.example"}]`,
	} {
		if got := summary(parse(t, text)); got != want {
			t.Errorf("%s: got %s", name, got)
		}
	}
}

func TestTablesAreReadByColumnName(t *testing.T) {
	const want = `*.a.example -100 spam, "lots" | *.b.example -30`
	for name, text := range map[string]string{
		"Mastodon":      "#domain,#severity,#reject_media,#public_comment\na.example,suspend,true,\"spam, \"\"lots\"\"\"\nb.example,silence,true,\nc.example,noop,true,x\n",
		"FediBlockHole": "domain,severity,private_comment,public_comment\na.example,suspend,secret,\"spam,\n\"\"lots\"\"\"\nb.example,limit,secret,\nc.example,noop,,\n",
		"quoted":        "\"#domain\",\"#severity\",\"#public_comment\"\n\"a.example\",\"suspend\",\"spam, \"\"lots\"\"\"\n\"b.example\",\"silence\",\"\"\n\"c.example\",\"noop\",\"\"",
		"semicolons":    "sep=;\nBlocks of May;;\n;;\nPublic Comment;SEVERITY;Domain\nspam, \"lots\";Suspend;A.example\n;;\n;Silence;b.example\n;Noop;c.example\n",
		"tabs":          "domain\tseverity\treason\na.example\tsuspend\tspam, \"lots\"\nb.example\tsilence\nc.example\tnoop\n",
		"padded":        "domain, severity, reason\na.example , suspend , \"spam, \"\"lots\"\"\" \n# gone\nb.example, silence,\nc.example, noop,,,\n",
		"joined":        "domain,severity,reason\na.example,suspend,\"spam, \"\"lots\"\"\"\nseverity;domain\nsilence;b.example\nnoop;c.example\n",
		"Mastodon API":  `[{"domain":"a.example","digest":"00","severity":"suspend","comment":"spam, \"lots\""},{"domain":"b.example","severity":"silence","comment":null},{"domain":"c.example","severity":"noop"}]`,
		"padded JSON":   `[{" Domain":" a.example ","SEVERITY":" suspend ","Public Comment":"spam, \"lots\""},{"domain":"b.example","severity":"Limited"},{"domain":"c.example","severity":" noop"}]`,
		"JSON Lines":    "{\"subject\":\"*.a.example\",\"score\":-100,\"reason\":\"spam, \\\"lots\\\"\"}\n{\"subject\":\"*.b.example\",\"verdict\":\"limit\"}\n{\"subject\":\"c.example\",\"verdict\":\"accept\"}\n",
	} {
		if list := parse(t, text); summary(list) != want || list.Noop != 1 {
			t.Errorf("%s: got %s with %d noop", name, summary(list), list.Noop)
		}
	}
}

func TestUnnamedColumnsAreNeverPublished(t *testing.T) {
	for _, text := range []string{"a.example,silence,true,secret\n", "host,severity,comment,notes\na.example,silence,secret,secret\n"} {
		if got := summary(parse(t, text)); got != "a.example -30" {
			t.Errorf("%q: got %s", text, got)
		}
	}
}

func TestMaskedNamesAndDuplicatesAreCounted(t *testing.T) {
	hash := signing.KeyOf("eve@x.example").String()
	list := parse(t, "ex**ple.org\n***.example\nev*@x.example\n"+hash+"\nsha256:"+hash+"@x.example\n*.wild.example\na.example,silence\nA.example\na.example.,silence\n")
	if summary(list) != "*.wild.example -100 | a.example -100" || list.Masked != 5 || list.Duplicates != 2 {
		t.Errorf("got %+v", list)
	}
}

func TestBadLinesAreNamedAndSpoilNoOther(t *testing.T) {
	const plain, table = "first.example\n\n%s\nlast.example\n", "domain,severity,reason\nfirst.example,suspend,\n%s\n\"last.example\",suspend,\n"
	for _, c := range []struct{ file, line, cause string }{
		{plain, "two words.example", "contains ' '"},
		{plain, "localhost", "no dot"},
		{plain, "a..example", "a dot too many"},
		{plain, "*.co.uk", "public suffix"},
		{plain, "*@a.example", "without *@"},
		{plain, "192.0.2.0/24", "single IP address"},
		{plain, "3.14", "neither a domain"},
		{plain, "https://a.example/@eve", "is a link"},
		{plain, "https://a.example/", "--format links"},
		{plain, "shared.example/users/x", "--format links"},
		{plain, "shared.example/@eve", "is a link"},
		{plain, "good.example##.banner", "contains '#'"},
		{plain, "good.example#@#.banner", "contains '#'"},
		{plain, "\xb9ach.example", "save the file as UTF-8"},
		{plain, "\xf7\xe0\xf2.\xf0\xf4", "save the file as UTF-8"},
		{plain, "x\x00y.example", "zero byte"},
		{plain, "server", "no dot"},
		{table, "a.example,,", "severity or score is empty"},
		{table, "a.example,gel\xf6scht,", "save the file as UTF-8"},
		{"[\n\"first.example\",\n%s,\n\"last.example\"]", `{"domain": "a.example", "severity": null}`, "severity or score is empty"},
		{"[\n\"first.example\",\n%s,\n\"last.example\"]", "\"\xb9ach.example\"", "save the file as UTF-8"},
		{plain, "a.example,b@c.example", "one address on each line"},
		{plain, "a.example;silnce", "no severity"},
		{table, "a.example,ban,", `unknown severity "ban"`},
		{table, "a.exam", "1 of the header's 3 columns"},
		{table, "a.example,suspend,one,two", "put quotes around"},
		{table, `a.example,suspend,"open`, "quote is not closed"},
		{table, ",suspend,x", "no address"},
		{"jid,score\nfirst.example,\"-5,00\"\n%s\nlast.example,−7\n", "a.example,-101", "from -100 to 100"},
		{"jid,score\nfirst.example,-1.00E+02\n%s\nlast.example,+7\n", "a.example,NaN", "from -100 to 100"},
		{"[\n\"first.example\",\n%s,\n\"last.example\"]", "17", "is no entry"},
	} {
		list := parse(t, fmt.Sprintf(c.file, c.line))
		if len(list.Entries) != 2 || len(list.Invalid) != 1 || !strings.HasPrefix(list.Invalid[0], "line 3: ") ||
			!strings.Contains(list.Invalid[0], c.cause) {
			t.Errorf("%q: got %s, want %q", c.line, summary(list), c.cause)
		}
	}
}

func TestLineNumbersCountTheLinesInsideACell(t *testing.T) {
	list := parse(t, "domain,reason\na.example,\"one\ntwo\"\nbad,\n")
	if len(list.Invalid) != 1 || !strings.HasPrefix(list.Invalid[0], "line 4: ") {
		t.Errorf("got %s", summary(list))
	}
}

func TestWhatIsNoListIsRefused(t *testing.T) {
	for _, text := range []string{
		"", " \n\n", "\uFEFF", "404: Not Found", "Forbidden\n", "404\n", "\x1f\x8b\x08",
		"\n<!DOCTYPE html>\n<p>\nspam.example\n</p>", `<?xml version="1.0"?><Error/>`,
		`{"message": "Not Found"}`, `{"error": "gone", "domain": "x.example"}`, `["a.example", "b.exa`, `["a.example"`, `[]x`,
		"a\x00.\x00b\x00\n\x00", "\x7fELF\x02\x01\x01\x00", "Something went wrong\nServer\n", "24h,domain,one\n", "duration,scope,value\n24h,domain,localhost\n",
		"version https://git-lfs.github.com/spec/v1\noid sha256:00\nsize 12\n",
		"lists.example\n" + strings.Repeat("Checking your browser, please wait.\n", 10),
	} {
		if list, err := Parse([]byte(text), admin.ListReading{}); !errors.Is(err, ErrNotAList) {
			t.Errorf("%q: got %s, %v", text, summary(list), err)
		}
	}
}

func TestAFileMeansWhatItsOwnToolReads(t *testing.T) {
	var auto admin.ListReading
	allow, mastodon, links := admin.ListReading{Allow: true}, admin.ListReading{Format: admin.FormatMastodon}, admin.ListReading{Format: admin.FormatLinks}
	for _, c := range []struct {
		how        admin.ListReading
		text, want string
	}{
		{auto, "#domain,#severity\nbad.example,suspend\nco.uk,silence\n192.0.2.1,suspend\neve@x.example,suspend\n", "*.bad.example -100 | co.uk -30 | 192.0.2.1 -100 | eve@x.example -100"},
		{auto, "#domain,#severity\nok.bad.example,noop\nbad.example,suspend\nmedia.example,noop\n", "*.bad.example -100 | *.ok.bad.example 0"},
		{auto, "domain,reason\nbad.example,none\n", "bad.example -100 none"},
		{auto, "jid,severity\nbad.example,suspend\n", "bad.example -100"},
		{auto, "domain,added,private_comment\nbad.example,2026-01-02,none\n", "bad.example -100"},
		{mastodon, "bad.example\n", "*.bad.example -100"},
		{mastodon, "#domain\nbad.example\n", "*.bad.example -100"},
		{allow, "#domain\nfriend.example\n", "friend.example 100"},
		{allow, "domain,severity\na.example,noop\nb.example,\nc.example,suspend\n", "a.example 100 | b.example 100 | line 4: this row blocks or limits, and the list was given as an allow list"},
		{auto, "# spam\nHTTP://Spam.example/a,b;c #x\nhttps://shop.example/\n", "link:spam.example/a,b;c -100 | link:shop.example/ -100"},
		{links, "https://shop.example\nsite:pills.example\ncontact:eve@x.example\n", "link:shop.example/ -100 | site:pills.example -100 | contact:eve@x.example -100"},
	} {
		if list, err := Parse([]byte(c.text), c.how); summary(list) != c.want || err != nil {
			t.Errorf("%q as %+v: got %s, %v", c.text, c.how, summary(list), err)
		}
	}
}

func TestAFileThatCouldMeanTwoThingsIsRefusedByName(t *testing.T) {
	for text, cause := range map[string]string{
		"duration,scope,value\n24h,domain,one.example\n":             "name the columns in a header",
		"domain,policy\nloud.example,silence\nb.example,noop\n":      `line 2: "silence" stands under "policy"`,
		"#domain,#measure\na.example,other\nb.example,Noop\n":        `line 3: "Noop" stands under "measure"`,
		"domain,policy\nloud.example,media_removal\n":                `"media_removal" stands under "policy"`,
		"domain,measure\nloud.example,media_removal\n":               `stands under "measure"`,
		"domain,serverity\nloud.example,mute\n":                      `stands under "serverity"`,
		"jid,socre\nfriend@x.example,100\n":                          `stands under "socre"`,
		`[{"domain": "friend.example", "blocked": false}]`:           `"false" stands under "blocked"`,
		"jid,scroe\neve@x.example,-30\n":                             `stands under "scroe"`,
		`[{"domain": "loud.example", "policy": "silence"}]`:          `stands under "policy"`,
		`[{"jid": "a.example", "score": -30}, {"jid": "b.example"}]`: "only some entries have a severity",
		`[{"jid": "b.example"}, {"jid": "a.example", "score": -30}]`: "only some entries have a severity",
		"domain,severity\none.example,\n":                            "severity or score is empty",
		"#domain\nfriend.example\n":                                  "give --allow",
		"https://a.example/\nhttps://b.example\n":                    "--format links",
		"https://a.example/page\nsite:b.example\n":                   "--format links",
		"[{\"domain\":\u00a0\"a.example\"}]":                         "no-break space",
	} {
		if list, err := Parse([]byte(text), admin.ListReading{}); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("%q: got %s, %v, want %q", text, summary(list), err, cause)
		}
	}
}

func TestOtherBytesCostOnlyAReason(t *testing.T) {
	list := parse(t, "Sperrliste M\xe4rz\njid;reason;gepr\xfcft\na.example;M\xfcll;\nb.example;Müll;J\xf6rg\n")
	if summary(list) != "a.example -100 | b.example -100 Müll" || list.Garbled != 1 {
		t.Errorf("got %+v", list)
	}
}

func TestAListCanBeEmptyOnPurpose(t *testing.T) {
	for _, text := range []string{"# nothing today\n", "#domain,#severity\n", "domain\n", "[]"} {
		if got := summary(parse(t, text)); got != "" {
			t.Errorf("%q: got %s", text, got)
		}
	}
}

func TestReason(t *testing.T) {
	for comment, want := range map[string]string{
		" a\n\tb\x1b[0m\u202e ":  "a b [0m",
		"'=1+1":                  "=1+1",
		"'tis spam":              "'tis spam",
		strings.Repeat("€", 100): strings.Repeat("€", signing.MaxReason/3),
	} {
		if got := Reason(comment); got != want {
			t.Errorf("Reason(%q) = %q, want %q", comment, got, want)
		}
	}
}

func TestLimits(t *testing.T) {
	r := reader{List: List{Entries: make([]Entry, MaxEntries+1)}}
	if err := r.conclude(1, "", nil); err == nil {
		t.Error("one entry over the limit passes")
	}
	if r.Entries = r.Entries[:MaxEntries]; r.conclude(1, "", nil) != nil {
		t.Error("the limit itself is refused")
	}
}

func TestPublishedLists(t *testing.T) {
	for name, want := range map[string]struct{ entries, score int }{
		"jabberspam-blacklist.txt":               {18, ScoreSuspend},
		"mastodon-de-spam-2024-02-21-quoted.csv": {110, ScoreSilence},
		"mastodon-de-spam-final.csv":             {46, ScoreSilence},
	} {
		data, err := os.ReadFile("../../../../shared/data/lists/" + name)
		if errors.Is(err, fs.ErrNotExist) {
			t.Skipf("%s is other people's work, and is not beside this checkout", name)
		}
		list := parse(t, string(data))
		if len(list.Entries) != want.entries || list.Entries[0].Score != want.score || len(list.Invalid) > 0 {
			t.Errorf("%s: %d entries, bad lines %v", name, len(list.Entries), list.Invalid)
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, seed := range []string{
		"a.example # x\n*.b.example\n[::1]\n", "t\n#domain;#severity;reason\n\"a.example\";silence;\"x\n\"\"\"\n",
		`[{"domain":"a.example","score":-5},"b@c"]`, "\xff\xfea\x00.\x00b\x00",
	} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		list, _ := Parse(data, admin.ListReading{})
		seen := map[trust.Subject]bool{}
		for _, e := range list.Entries {
			if e.Subject.IsZero() || seen[e.Subject] || e.Score < -100 || e.Score > 100 || len(e.Reason) > signing.MaxReason || !utf8.ValidString(e.Reason) {
				t.Errorf("bad entry %+v", e)
			}
			seen[e.Subject] = true
		}
		if said := strings.Join(list.Invalid, ""); !utf8.ValidString(said) {
			t.Errorf("the causes are garbled: %q", said)
		}
	})
}

func BenchmarkParse(b *testing.B) {
	for name, format := range map[string][2]string{
		"plain": {"", "spam%d.example\n"},
		"CSV":   {"#domain,#severity,#reject_media,#public_comment\n", "spam%d.example,suspend,true,\"Spam, again\"\n"},
	} {
		data := []byte(format[0])
		for i := range MaxEntries {
			data = fmt.Appendf(data, format[1], i)
		}
		b.Run(name, func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				if list, err := Parse(data, admin.ListReading{}); err != nil || len(list.Entries) != MaxEntries {
					b.Fatal(len(list.Entries), err)
				}
			}
		})
	}
}

func TestOtherColumnsAreNotTakenForSeverities(t *testing.T) {
	list, err := Parse([]byte("id,domain,source,scope,since,blocked_at\n7,a.example,ours,all,2020,2021\n"), admin.ListReading{})
	if err != nil || len(list.Entries) != 1 || list.Entries[0].Score != ScoreSuspend {
		t.Errorf("got %s, %v", summary(list), err)
	}
}
