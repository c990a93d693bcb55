package config

import (
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"strings"
	"testing"

	"hearsay/trust"
)

func commented(t *testing.T) string {
	c := Default()
	domain, _ := trust.ParseDomain("a.example")
	c.Domains = []trust.Subject{domain}
	file, err := c.Commented()
	if err != nil {
		t.Fatal(err)
	}
	return string(file)
}

var commentedKey = regexp.MustCompile(`(?m)^#([a-z_]+ = |\[)`)

func TestTheCommentsShowTheDefaults(t *testing.T) {
	file := commented(t)
	plain, err := Parse([]byte(file), "")
	if err != nil {
		t.Fatal(err)
	}
	spelt, err := Parse([]byte(commentedKey.ReplaceAllString(file, "$1")), "")
	if err != nil {
		t.Fatal(err)
	}
	compare(t, "", reflect.ValueOf(*plain), reflect.ValueOf(*spelt))
}

func compare(t *testing.T, name string, a, b reflect.Value) {
	switch {
	case a.Kind() == reflect.Struct && a.NumField() > 0 && a.Type().Field(0).IsExported():
		for i := range a.NumField() {
			compare(t, a.Type().Field(i).Name, a.Field(i), b.Field(i))
		}
	case !a.CanInterface(), (a.Kind() == reflect.Slice || a.Kind() == reflect.Map) && a.Len()+b.Len() == 0:
	case !reflect.DeepEqual(a.Interface(), b.Interface()):
		t.Errorf("%s is %v by default, and the comment says %v", name, a, b)
	}
}

func TestEveryKeyIsInTheFile(t *testing.T) {
	file := commented(t)
	var walk func(reflect.Type)
	walk = func(section reflect.Type) {
		for field := range section.Fields() {
			key := field.Tag.Get("toml")
			if key != "" && key != "-" && !regexp.MustCompile(`(?m)^#?(`+key+` = |\[(\w+\.)?`+key+`[].])`).MatchString(file) {
				t.Errorf("the commented file lacks %s", key)
			}
			if field.Type.Kind() == reflect.Struct {
				walk(field.Type)
			}
		}
	}
	walk(reflect.TypeFor[Config]())
}

func TestMistakesAreNamed(t *testing.T) {
	const start = "domains = [\"a.example\"]\n"
	for file, want := range map[string]string{
		"":                                              "domains must name at least one",
		`domains = ["u@a.example"]`:                     `"u@a.example" is not a domain`,
		`domains = "a.example"`:                         "line 1: domains takes a list in square brackets",
		start + "[scoring]\nlimit_at = '-20'":           "line 3: scoring.limit_at takes a whole number",
		start + "contact =\u00a0'a'":                    "line 2: unexpected no-break space",
		start + "\u00a0contact = 'a'":                   "line 2: unexpected no-break space",
		start + "contact = “a”":                         "line 2: unexpected curly quote “",
		start + "contact = 'room #1, M\xfcller'":        "line 2: it has a zero byte, or other bytes that are not UTF-8",
		start + "colour = 1":                            `line 2: unknown key "colour"`,
		start + "[scoring]\nblock = -1":                 `line 3: unknown key "scoring.block"`,
		start + "[scoring]\nblock_at = -10":             "block_at is -10",
		start + `report_lifetime = "1m"`:                "1m",
		start + `report_lifetime = 30`:                  "30",
		start + `share_reports = "some"`:                `share_reports is "some"`,
		start + "[gossip]\nlisten = [\"0.0.0.0:5275\"]": "is not an address like",
		start + "[http]\nlisten = \"0.0.0.0:5276\"":     "token_file must be set",
		start + "[http]\ntoken_file = \"none\"":         "no such file",
	} {
		if _, err := Parse([]byte(file), t.TempDir()); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q gives %v, want %q", file, err, want)
		}
	}
}

func TestAFileSavedOnWindowsIsRead(t *testing.T) {
	dir := t.TempDir()
	if err := os.WriteFile(filepath.Join(dir, "token"), []byte("\ufeffsecret\r\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	c, err := Parse([]byte("\ufeffdomains = [\"B\u00dcCHER.example.\"] # M\xfcller's\r\n[http]\r\ntoken_file = \"token\""), dir)
	if err != nil || c.Domains[0].String() != "bücher.example" || c.HTTP.Token != "secret" {
		t.Fatalf("got %+v, %v", c, err)
	}
	if got := c.addresses(c.Gossip.Listen); got[0] != "/dns/xn--bcher-kva.example/tcp/5275" {
		t.Errorf("the card's addresses are %q", got)
	}
}
