package config

import (
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"strings"
	"testing"

	"hearsay/trust"
	"hearsay/xmppbridge/xmppdata"
)

const linkKeys = "server = '127.0.0.1:5347'\nsecret_file = 'secret'\n"

func parseXMPP(t *testing.T, section string) (*Config, error) {
	dir := t.TempDir()
	if err := os.WriteFile(filepath.Join(dir, "secret"), []byte("\ufeffs3cret\r\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	return Parse([]byte("domains = ['a.example']\n[xmpp]\n"+section), dir)
}

func TestXMPPSettings(t *testing.T) {
	c, err := parseXMPP(t, linkKeys+"jid = 'Hearsay.XN--bcher-kva.example.'\nscore_askers = ['Users', 'B.example']\nask_affiliations = []\nblock_alerts = 'off'")
	if err != nil {
		t.Fatal(err)
	}
	b, _ := trust.ParseDomain("b.example")
	x := c.XMPP
	if x.Secret != "s3cret" || x.JID != "hearsay.xn--bcher-kva.example" || x.BlockAlerts.Duration != 0 {
		t.Errorf("got %+v", x)
	}
	got := []xmppdata.Audience{Audience(x.AffiliationAskers), Audience(x.ScoreAskers), Audience(x.AskAffiliations)}
	want := []xmppdata.Audience{{Buddies: true}, {Users: true, Named: []trust.Subject{b}}, {}}
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v", got)
	}
	c, err = parseXMPP(t, "")
	if err != nil || c.XMPP.Server != "" {
		t.Errorf("an empty section gives a component, or %v", err)
	}
}

func TestXMPPMistakesAreNamed(t *testing.T) {
	const jid = "jid = 'hearsay.a.example'\n"
	for section, want := range map[string]string{
		linkKeys:                                                "needs all of",
		"rtbl_consumers = ['rooms.a.example']":                  "needs all of",
		linkKeys + "jid = 'hearsay@a.example'":                  "is not a domain",
		linkKeys + "jid = 'a.example'":                          "the server's own domain",
		jid + "server = 'localhost'\nsecret_file = 'secret'":    "must be like",
		jid + "server = 'localhost:5347'\nsecret_file = 'gone'": "xmpp.secret_file",
		linkKeys + jid + "rtbl_consumers = ['*.a.example']":     "rtbl_consumers",
		"score_askers = ['everyone']":                           `"everyone" is not`,
		"block_alerts = 'sometimes'":                            "sometimes",
		"user_rating_action = 'shun'":                           "user_rating_action",
	} {
		if _, err := parseXMPP(t, section); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q gives %v, want %q", section, err, want)
		}
	}
}

func TestTheCommentedXMPPKeysAreTheDefaults(t *testing.T) {
	c := Default()
	file, err := c.Commented()
	if err != nil {
		t.Fatal(err)
	}
	_, section, _ := strings.Cut(string(file), "\n[xmpp]\n")
	section, _, _ = strings.Cut(section, "\n[")
	got, err := parseXMPP(t, regexp.MustCompile(`(?m)^#(\w)`).ReplaceAllString(section, "$1"))
	if err != nil {
		t.Fatal(err)
	}
	if got.XMPP.Consumers = nil; !reflect.DeepEqual(got.XMPP, c.XMPP) {
		t.Errorf("got %+v, want %+v", got.XMPP, c.XMPP)
	}
}
