package trust

import (
	"fmt"
	"slices"
	"strings"
	"testing"
)

func subject(t *testing.T, text string) Subject {
	t.Helper()
	s, err := ParseSubject(text)
	if err != nil {
		t.Fatal(err)
	}
	return s
}

var spellings = map[string][]string{
	"spam.example":         {"SPAM.Example", "spam.example.", " spam.example\n", "xmpp:spam.example", "spam.example/res", "ｓｐａｍ。example", "sp\u00adam.example", "spᵃm.example"},
	"eve@spam.example":     {"Eve@Spam.Example./Phone@home", "XMPP:eve@spam.example?message", "xmpp:%65ve@spam.example", "e\u200bve@spam.example"},
	"bücher.example":       {"BÜCHER.example", "bu\u0308cher.example", "xn--bcher-kva.example", "XN--BCHER-KVA.example"},
	"jürgen@x.example":     {"JÜRGEN@x.example", "ju\u0308rgen@x.example", "xmpp:j%C3%BCrgen@x.example"},
	"strasse@x.example":    {"Straße@x.example"},
	"σοφοσ@x.example":      {"ΣΟΦΟΣ@x.example", "σοφος@x.example"},
	"\U0002136A@x.example": {"\U0002F868@x.example"},
	"á" + strings.Repeat("\u0316", 40) + "@x.example": {"a" + strings.Repeat("\u0316", 40) + "\u0301@x.example"},
	"tm@x.example":         {"™@x.example"},
	"❤@x.example":          {"❤\ufe0f@x.example"},
	"Ꭰ.example":            {"ꭰ.example", "xn--58d.example"},
	"*.spam.example":       {"*.SPAM.example."},
	"[2001:db8::1]":        {"[2001:DB8:0::1]"},
	"😀@x.example":          nil,
	"1jürgen_@my_host.lan": nil,
	"xn--strae-oqa.de":     nil,
	"eve@192.0.2.1":        nil,
	`d\27artagnan@x.lan`:   nil,
}

func TestSpellingsOfOneSubject(t *testing.T) {
	for want, others := range spellings {
		for _, text := range append(others, want) {
			if got := subject(t, text); got.String() != want {
				t.Errorf("ParseSubject(%q) = %q, want %q", text, got, want)
			}
		}
	}
}

// The pairs of accounts are distinct to Prosody's nodeprep too.
func TestLookAlikesStayDistinct(t *testing.T) {
	for _, pair := range [][2]string{
		{"paypal.example", "p\u0430ypal.example"},
		{"strasse.de", "xn--strae-oqa.de"},
		{"x.example", "*.x.example"},
		{"alice@x.example", "ᵃlice@x.example"},
		{"alice@x.example", "🄰lice@x.example"},
		{"i@x.example", "ı@x.example"},
		{"Ꭰ@x.example", "ꭰ@x.example"},
		{"bücher@x.example", "xn--bcher-kva@x.example"},
	} {
		if subject(t, pair[0]) == subject(t, pair[1]) {
			t.Errorf("%q and %q are one subject", pair[0], pair[1])
		}
	}
}

func TestWhatIsNoAddress(t *testing.T) {
	for text, cause := range map[string]string{
		"":                                       "no domain",
		"eve@":                                   "no domain",
		"@x.example":                             "no name before @",
		"\u200b@x.example":                       "no name before @",
		"a@b@x.example":                          "contains '@'",
		"a＠b@x.example":                          "contains '@'",
		"a b@x.example":                          "contains ' '",
		"a\u202e@x.example":                      "contains",
		"a..example":                             "a dot too many",
		"x.example..":                            "a dot too many",
		"x.example:5222":                         "contains ':'",
		"eve@*.x.example":                        "contains '*'",
		"*.com":                                  "public suffix",
		"*.co.uk":                                "public suffix",
		"*.github.io":                            "public suffix",
		"*.рф":                                   "public suffix",
		"*.[::1]":                                "IP address",
		"[192.0.2.1]":                            "no IPv6 address",
		"\xff.example":                           "not UTF-8",
		strings.Repeat("a", 1024) + "@x.example": "too long",
		strings.Repeat("a.", 512) + "example":    "too long",
	} {
		if got, err := ParseSubject(text); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("ParseSubject(%.40q) = %q, %v, want %q", text, got, err, cause)
		}
	}
	if _, err := ParseDomain("*.x.example"); err == nil {
		t.Error("a wildcard passes for a domain")
	}
	if _, err := ParseAccount("x.example"); err == nil {
		t.Error("a domain passes for an account")
	}
}

func TestTheKeyIsWhatBlockListsUse(t *testing.T) {
	// printf eve@spam.example | sha256sum
	const want = "e41d79bfcd955644fa2ab2fd6d1ff0f85750570f950c0dab365e456122027bb9"
	if got := subject(t, "Eve@spam.example/phone").Key().String(); got != want {
		t.Errorf("got %s", got)
	}
}

func TestPartsOfASubject(t *testing.T) {
	for text, want := range map[string]string{
		"ü@a.bücher.example": "a.bücher.example ü@a.xn--bcher-kva.example [*.a.bücher.example *.bücher.example *.example]",
		"*.a.example":        "a.example *.a.example [*.example]",
		"*.b@a.example":      "a.example *.b@a.example [*.a.example *.example]",
	} {
		s := subject(t, text)
		if got := fmt.Sprint(s.Domain(), " ", s.ASCII(), " ", slices.Collect(s.Wildcards())); got != want {
			t.Errorf("%s: got %s", text, got)
		}
	}
}

func TestARefSurvivesItsText(t *testing.T) {
	eve := subject(t, "eve@x.example")
	for _, ref := range []Ref{eve.Ref(), {Key: eve.Key()}, {Key: eve.Key(), Hint: eve.Domain()}} {
		if got, err := ParseRef(ref.String()); got != ref || err != nil {
			t.Errorf("ParseRef(%q) = %v, %v", ref, got, err)
		}
	}
	for _, text := range []string{"sha256:abc", "sha256:" + eve.Key().String() + "@a b"} {
		if _, err := ParseRef(text); err == nil {
			t.Errorf("%q passes", text)
		}
	}
}

// A canonical form that changed when read again would give one subject two keys.
func FuzzParseSubject(f *testing.F) {
	for canonical, others := range spellings {
		for _, text := range append(others, canonical) {
			f.Add(text)
		}
	}
	for _, text := range []string{
		"xn--xn---3ra.example", "xn--.example", "xn--a-.example", "\u0345\u0301@x", "ΐ\u0323.x", "［::1]", "＊.x.example",
		"a" + strings.Repeat("\u0301", 40) + "@x", "a" + strings.Repeat("\u0301\u0323", 40) + ".x",
	} {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		s, err := ParseSubject(text)
		if err != nil {
			return
		}
		if slow, err := canonical(text); slow != s.name || err != nil {
			t.Errorf("%q gives %q by the fast path, and %q, %v by the slow one", text, s, slow, err)
		}
		for _, spelling := range []string{s.String(), s.ASCII()} {
			if again, err := ParseSubject(spelling); again != s || err != nil {
				t.Errorf("%+q gives %+q, and %+q gives %+q, %v", text, s, spelling, again, err)
			}
		}
	})
}

func TestEachSubjectHasOneKind(t *testing.T) {
	for text, want := range map[string]Kind{
		"": KindNone, "u@x.example": KindAccount, "*.u@x.example": KindAccount, "x.example": KindDomain, "*.x.example": KindWildcard,
	} {
		s, _ := ParseSubject(text)
		if s.Kind() != want || s.IsDomain() != (want == KindDomain || want == KindWildcard) {
			t.Errorf("%q is of the kind %d, want %d", text, s.Kind(), want)
		}
	}
}
