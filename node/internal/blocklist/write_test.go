package blocklist

import (
	"strings"
	"testing"

	"hearsay/signing"
	"hearsay/trust"
)

func row(t *testing.T, text string, score int, verdict trust.Verdict) Row {
	t.Helper()
	ref, err := trust.ParseRef(text)
	if err != nil {
		t.Fatal(err)
	}
	return Row{ref, score, verdict}
}

func TestFormats(t *testing.T) {
	hash := "sha256:" + signing.KeyOf("eve@x.example").String()
	rows := []Row{
		row(t, "*.a.example", -100, trust.Block), row(t, "-b.example", -30, trust.Limit), row(t, "bücher.example", -70, trust.Block),
		row(t, "=1+1@x.example", -100, trust.Block), row(t, hash, -55, trust.Block),
	}
	for name, c := range map[string]struct {
		Format
		want, reread string
		omitted      int
	}{
		"text": {Text, "*.a.example\n-b.example\nbücher.example\nxmpp:%3D1%2B1@x.example\n",
			"*.a.example -100 | -b.example -100 | bücher.example -100 | =1+1@x.example -100", 1},
		"exact": {Exact, "*.a.example\n-b.example\nbücher.example\nxn--bcher-kva.example\nxmpp:%3D1%2B1@x.example\n=1+1@x.example\n",
			"*.a.example -100 | -b.example -100 | bücher.example -100 | =1+1@x.example -100", 1},
		"Mastodon": {Mastodon, Mastodon.header + "'-b.example,silence,false,false,,false\nxn--bcher-kva.example,suspend,false,false,,false\n",
			"*.-b.example -30 | *.bücher.example -100", 3},
		"JSON Lines": {JSONLines, `{"subject":"` + hash + `","score":-55,"verdict":"block"}` + "\n",
			"*.a.example -100 | -b.example -30 | bücher.example -70 | =1+1@x.example -100", 0},
	} {
		file, omitted := c.Write(rows)
		if !strings.HasSuffix(string(file), c.want) || omitted != c.omitted {
			t.Errorf("%s: %d omitted from\n%s", name, omitted, file)
		}
		if got := summary(parse(t, string(file))); got != c.reread {
			t.Errorf("%s is read back as %s", name, got)
		}
	}
}

// An account's name is the spammer's choice. It must list him, and change nothing else.
func FuzzAccountNameStaysAName(f *testing.F) {
	for _, name := range []string{"victim.example,suspend,", "victim.example#", "“alice", ",alice", "jid,score,", "#domain;x;", "{", "[]", "a*", "*", "a|b", "50%", ";;", "```"} {
		f.Add(name)
	}
	f.Fuzz(func(t *testing.T, name string) {
		account, err := trust.ParseAccount(name + "@x.example")
		if err != nil || account.Domain().String() != "x.example" {
			return
		}
		for _, format := range []Format{Text, Exact} {
			file, _ := format.Write([]Row{{Ref: account.Ref()}, row(t, "z.example", 0, trust.Block)})
			if got := parse(t, string(file)).Entries; len(got) != 2 || got[0].Subject != account || got[1].Subject.String() != "z.example" {
				t.Errorf("%q is read back as %v", file, got)
			}
		}
	})
}
