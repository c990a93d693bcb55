package trust_test

import (
	"slices"
	"strings"
	"testing"

	"hearsay/trust"
)

const advert = "Fresh dumps and cloned cards with high balance, worldwide shipping, escrow accepted, best prices on the market"

func TestLinksAndContactsAreFound(t *testing.T) {
	for text, want := range map[string]string{
		"see HTTPS://user:pw@WWW.X.example:443/a/../Page/?utm_source=1#top.": "link:x.example/page",
		"(hxxp://x[.]example/p%61ge), x.example/page!":                       "link:x.example/page",
		"https://x.exa\u200bmple/pa\u00adge":                                 "link:x.example/page",
		"ｘ．ｅｘａｍｐｌｅ／ｐａｇｅ":                                                     "link:x.example/page",
		"请访问x.example/page获取，或https://x.example/page。谢谢":                     "link:x.example/page",
		"[here](https://x.example/page) <https://x.example/page>":            "link:x.example/page",
		"https://x.example/wiki/中":                                           "link:x.example/wiki/%e4%b8%ad",
		"x.example/%B2%E2 x.example/%CA%D4":                                  "link:x.example/%b2%e2 link:x.example/%ca%d4",
		"http://pаypal.example/ http://paypal.example/":                      "link:pаypal.example/ link:paypal.example/",
		"http://x.example:8080":                                              "link:x.example:8080/",
		"www.x.me, or spam.com.":                                             "link:x.me/ link:spam.com/",
		"http://xn--mnchen-3ya.example/ münchen.example":                     "link:münchen.example/",
		"http://[2001:DB8::1]/a 192.0.2.1/b":                                 "link:[2001:db8::1]/a link:192.0.2.1/b",
		"x.example/watch?v=1&si=a x.example/watch?v=2":                       "link:x.example/watch?v=1 link:x.example/watch?v=2",
		"x.example/?b=2&a=1 x.example?a=1&b=2":                               "link:x.example/?a=1&b=2",
		"https://x.example/#/room https://x.example/#top":                    "link:x.example/#/room link:x.example/",
		"aesgcm://x.example/f/a.jpg#00112233445566778899aabbccddeeff0011":    "link:x.example/f/a.jpg",
		"https://x.example/@someone/15550100123":                             "link:x.example/@someone/15550100123",
		"t.me/dealer or @dealer, wa.me/15550100 or +1 555 0100":              "link:t.me/dealer link:wa.me/15550100",

		"write to Bob@X.example, xmpp:bob@x.example?message or mailto:bob@x.example.": "contact:bob@x.example",
		"join xmpp:room@muc.x.example?join or @bob@x.example":                         "contact:room@muc.x.example contact:bob@x.example",
		"telegram: @Dealer_1!":                   "contact:@dealer_1",
		"+1 (555) 010-0123 or 001 555 0100123":   "contact:15550100123",
		"+44 906 170 1461 or 0906 170 1461":      "contact:449061701461",
		"电话１３８００１３８０００联系, ٠٩٠٦١٧٠١٤٦١":           "contact:13800138000 contact:09061701461",
		"call 09061701461 150p, 0906 170 1461 2": "contact:09061701461",

		"ok.see you, fine.so what.it is.me too":                       "",
		"on 2027-01-02 10:50 or 02.01.2027 10:50":                     "",
		"1 000 000 000 or 1.250.000.000 or 12345678.90 or 1000000000": "",
		"192.168.100.200, geo:48.1234567,11.1234567":                  "",
		"1 2 3 4 5 6 7 8 9 10 11":                                     "",
		"meet@5.30 or @home, v1.2.3, main.go, and/or":                 "",
		"commit 3f1234567890ab, order #1234567890, $123456789":        "",
		"@alice @bobby hello":                                         "contact:@alice contact:@bobby",
	} {
		p := trust.Fingerprint(text)
		found := slices.Concat(p.Links, p.Contacts)
		if got := strings.Join(trust.Texts(found), " "); got != want {
			t.Errorf("%s: got %q, want %q", text, got, want)
		}
		for _, s := range slices.Concat(found, p.Wider) {
			if again, err := trust.ParseFingerprint(s.String()); again != s {
				t.Errorf("%s is read as %s, %v", s, again, err)
			}
		}
	}
}

func TestParseFingerprint(t *testing.T) {
	for text, want := range map[string]struct {
		name string
		kind trust.Kind
	}{
		"https://X.example/page/":     {"link:x.example/page", trust.KindLink},
		"https://x.example":           {"link:x.example/", trust.KindLink},
		"link:x.example/@bob":         {"link:x.example/@bob", trust.KindLink},
		"site:www.X.example":          {"site:x.example", trust.KindSite},
		"site:https://bob.github.io/": {"site:bob.github.io", trust.KindSite},
		"contact:+1 555 0100":         {"contact:15550100", trust.KindContact},
		"contact:@Handle":             {"contact:@handle", trust.KindContact},
		"contact:xmpp:Bob@x.example":  {"contact:bob@x.example", trust.KindContact},
		"text:00112233445566AA":       {"text:00112233445566aa", trust.KindText},
	} {
		s, err := trust.ParseFingerprint(text)
		if s.String() != want.name || s.Kind() != want.kind {
			t.Errorf("%s: got %s of kind %d, %v", text, s, s.Kind(), err)
		}
		if !s.IsFingerprint() || s.IsAccount() || !s.Domain().IsZero() || slices.Collect(s.Wildcards()) != nil {
			t.Errorf("%s passes for an address", s)
		}
	}
	for text, cause := range map[string]string{
		"bob@x.example":         "must start with",
		"site:co.uk":            "public suffix",
		"site:github.io":        "public suffix",
		"site:com":              "no dot",
		"site:x.example/page":   "no path",
		"https://x.example/a b": "space",
		"https://x.example:y/":  "port",
		"https://":              "no domain",
		"contact:123":           "7 to 15 digits",
		"contact:@a-b-c":        "a handle",
		"text:0011":             "16 hex digits",
	} {
		if _, err := trust.ParseFingerprint(text); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("%s: got %v, want %q", text, err, cause)
		}
	}
}

func TestSitesStopShortOfThePublicSuffix(t *testing.T) {
	sites := trust.Fingerprint("https://a.b.x.co.uk:8080/page https://c.x.co.uk https://github.io http://192.0.2.1").Wider
	want := "site:a.b.x.co.uk site:b.x.co.uk site:x.co.uk site:c.x.co.uk site:192.0.2.1"
	if got := strings.Join(trust.Texts(sites), " "); got != want {
		t.Errorf("got %s", got)
	}
}

// recognises teaches one text, with its sites, and tries another.
func recognises(taught, tried string) bool {
	p := trust.Fingerprint(taught)
	known := append(p.All(), p.Wider...)
	return trust.Fingerprint(tried).Matches(func(s trust.Subject) bool { return slices.Contains(known, s) })
}

func TestTheRuleOfRecognition(t *testing.T) {
	const other = "Somebody sent me this yesterday and I wonder whether you know the people who are behind it: "
	for tried, want := range map[string]bool{
		advert:                 true,
		"look: x.example/shop": true,
		"ask @dealer":          false,
		"I lost my x.example login, can you help":       false,
		other + "x.example/shop @dealer":                true,
		other + "x.example/shop":                        false,
		other + "x.example/shop http://X.example/shop/": false,
		"look: x.example/news":                          false,
		"hello":                                         false,
	} {
		if recognises(advert+" https://x.example/shop @dealer", tried) != want {
			t.Errorf("%s: want %v", tried, want)
		}
	}
}

func TestAShortAdvertIsKnownByItsWordsAndItsOffer(t *testing.T) {
	for _, c := range []struct {
		taught, tried string
		want          bool
	}{
		{"Cheap followers here https://x.example/buy?u=1", "Hi! Cheap followers here https://x.example/buy?u=2", true},
		{"Cheap followers here https://x.example/buy", "Cheap followers here https://x.example/about", false},
		{"https://video.example/watch?v=1", "https://video.example/watch?v=2", false},
		{"Cheap followers at spam.example", "Dear Bob, cheap followers at spam.example", true},
		{"Cheap followers at spam.example", "Do you know who runs spam.example?", false},
		{"@scammer sells cheap followers", "@scammer sells cheap followers xq7", true},
		{"thanks @moderator", "thanks @moderator", false},
	} {
		if recognises(c.taught, c.tried) != c.want {
			t.Errorf("%+v", c)
		}
	}
}
