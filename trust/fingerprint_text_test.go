package trust_test

import (
	"crypto/sha256"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"unicode"

	"golang.org/x/text/unicode/rangetable"

	"hearsay/trust"
)

const (
	russian = "Продаём свежие дампы и карты с высоким балансом, доставка по всему миру, работаем через гаранта"
	greek   = "Πουλάμε φρέσκες κάρτες με υψηλό υπόλοιπο, αποστολή σε όλον τον κόσμο και τις καλύτερες τιμές"
	chinese = "大量出售高余额银行卡，全球包邮，支持担保交易，价格全网最低，欢迎新老客户咨询"
	arabic  = "نبيع بطاقات جديدة برصيد مرتفع مع الشحن إلى جميع أنحاء العالم وبأفضل الأسعار في السوق"
)

// shifted writes the small letters in the alphabet that starts at a.
func shifted(a rune) string {
	return strings.Map(func(r rune) rune {
		if 'a' <= r && r <= 'z' {
			return a + r - 'a'
		}
		return r
	}, advert)
}

func swapped(text, from, to string) string {
	return strings.Map(func(r rune) rune {
		if i := slices.Index([]rune(from), r); i >= 0 {
			return []rune(to)[i]
		}
		return r
	}, text)
}

func spread(text, between string) string { return strings.Join(strings.Split(text, ""), between) }

func TestSpellingDoesNotChangeTheBands(t *testing.T) {
	const alphabet = "abcdefghijklmnopqrstuvwxyz"
	upper := strings.ToUpper(advert)
	for text, spellings := range map[string][]string{
		advert: {
			upper, shifted('ａ'), shifted('𝐚'), shifted('𝖆'), shifted('ⓐ'), shifted('🅐'), shifted('🅰'), shifted('🇦'),
			swapped(advert, "acdehijopsvwxy", "аϲԁеһіјорѕνԝху"), swapped(advert, "aikntuo", "αικητυσ"),
			swapped(upper, "ABCEHIKMOPTXY", "АВСЕНІКМОРТХУ"), swapped(upper, "ABEHIKMNOPTY", "ΑΒΕΗΙΚΜΝΟΡΤΥ"),
			swapped(upper, "ABCDEHKLMPRSTW", "ᎪᏴᏟᎠᎬᎻᏦᏞᎷᏢᏒᏚᎢᎳ"), swapped(advert, alphabet, "ᴀʙᴄᴅᴇꜰɢʜɪᴊᴋʟᴍɴᴏᴘꞯʀꜱᴛᴜᴠᴡxʏᴢ"),
			swapped(advert, "aceilnosd", "áçèïłñøšđ"), swapped(advert, "abegilost", "483911057"),
			swapped(advert, "si", "$!"), strings.ReplaceAll(advert, "ca", "c@"), strings.ReplaceAll(advert, "m", "rn"), strings.ReplaceAll(advert, "e", "eee"),
			spread(advert, " "), spread(advert, "."), spread(advert, "*"), spread(advert, "\u0336\u0353\u0489"),
			spread(advert, "\u200b\u202e\u3164\U000e0041\ufe0f\x00\xff"), advert + "!!! 🔥", advert + " x.example/a +1 555 0100",
			strings.Repeat("\u200b", 1<<20) + advert, advert + strings.Repeat("\n", 1<<20),
		},
		russian: {strings.ToUpper(russian), swapped(russian, "аеорсухкмтвнипзбг", "aeopcyxkmTBHun36r")},
		greek:   {strings.ToUpper(greek)},
		chinese: {spread(chinese, " "), spread(chinese, "★"), swapped(chinese, "大高行", "⼤⾼⾏")},
		arabic:  {spread(arabic, "\u0640"), spread(arabic, "\u064e")},
	} {
		want := trust.Fingerprint(text).Bands
		for _, spelling := range spellings {
			if got := trust.Fingerprint(spelling).Bands; want == nil || !slices.Equal(got, want) {
				t.Errorf("%.200q has other bands", spelling)
			}
		}
		for _, other := range []string{advert, russian, greek, chinese, arabic} {
			if recognises(text, other) != (text == other) {
				t.Errorf("%s is mixed up with %s", text, other)
			}
		}
	}
}

func TestEverydaySentencesHaveNoFingerprint(t *testing.T) {
	for _, text := range []string{
		"", "hi", "Hello" + strings.Repeat("o", 200) + "!!!", strings.Repeat("👍", 2000),
		"Hello, I would like to add you to my contact list.",
		"Good morning, how are you doing today? Hope everything is fine",
		"Merry Christmas and a happy new year to you and your family!",
		"Hallo, ich würde dich gerne zu meiner Kontaktliste hinzufügen.",
		"Bonjour, j'aimerais vous ajouter à ma liste de contacts, merci",
		"Здравствуйте! Я хотел бы добавить вас в свой список контактов.",
		"مرحبا، أود إضافتك إلى قائمة جهات الاتصال الخاصة بي",
		"नमस्ते, मैं आपको अपनी संपर्क सूची में जोड़ना चाहता हूँ",
		"สวัสดีครับ ผมขอเพิ่มคุณในรายชื่อผู้ติดต่อได้ไหมครับ",
		"你好，我想把你添加到我的联系人列表中，可以吗？",
		"こんにちは、あなたを連絡先リストに追加したいです。よろしくお願いします",
		"안녕하세요, 연락처 목록에 추가하고 싶습니다. 감사합니다",
	} {
		if got := trust.Fingerprint(text).All(); got != nil {
			t.Errorf("%.80s has %d", text, len(got))
		}
	}
}

func TestPaddingThatHidesTheTextIsItselfRecognised(t *testing.T) {
	cut := (strings.Repeat("\u200b", 2000) + advert)[:4096]
	if !recognises(cut, "Hi"+strings.Repeat(" ", 4094)) || recognises(cut, "Hi"+strings.Repeat(" ", 400)) {
		t.Error("only messages that are all padding should be alike")
	}
}

// The bands are a wire format: if this fails, nodes no longer recognise what their buddies report.
func TestTheBandsOfTheSpecification(t *testing.T) {
	for text, want := range map[string]string{
		advert:  "24 text:c2a71f872aece558 text:32277b4235b09d60",
		russian: "24 text:12663d753d96750e text:17f2e5504532efa9",
		chinese: "24 text:081d8b7294d25aa9 text:202521414e8f3ff5",
	} {
		bands := trust.Fingerprint(text).Bands
		if got := fmt.Sprint(len(bands), bands[0], bands[len(bands)-1]); got != want {
			t.Errorf("%s: got %s", text, got)
		}
	}
}

// A newer Go or table of look-alikes may read some characters differently. That is safe only if they are rare.
func TestCharactersAreReadAsEver(t *testing.T) {
	var text []rune
	sum := sha256.New()
	rangetable.Visit(rangetable.Assigned("15.0.0"), func(r rune) {
		if !unicode.In(r, unicode.Co, unicode.Cs) {
			text = append(text, r)
		}
	})
	for some := range slices.Chunk(text, 16) {
		fmt.Fprint(sum, trust.Fingerprint("the quick brown fox jumps over the lazy dog, and then the dog jumps too "+string(some)).Bands)
	}
	if got := fmt.Sprintf("%.8x", sum.Sum(nil)); got != "cd6506494ece4708" {
		t.Errorf("got %s", got)
	}
}

func FuzzFingerprint(f *testing.F) {
	for _, seed := range []string{
		advert, russian, chinese, "hxxps://u@www.xn--mnchen-3ya[.]example:81/a/../%7Eb?z=1&utm_a#/c", "http://[::1]/",
		"site:a.x.co.uk", "contact:xmpp:B%6fb@x.example?join", "contact:+1 (555) 010-0123", "see @dealer", "text:0123456789abcdef",
		"http://a%e2%81%a3b.example", "contact:xmpp:a%e2%81%a3b@x.example", "x.example/" + strings.Repeat("a/", 200),
	} {
		f.Add(seed)
	}
	f.Fuzz(checkNames)
}

func TestNamesReadBackAsThemselves(t *testing.T) {
	starts := []string{"http://", "http://x.example", "http://x.example/", "site:", "contact:", "contact:xmpp:", "see "}
	pieces := strings.Fields(`a B é İ ß я 中 ٥ 0 00 1234567 x.example co.uk www. xn--mnchen-3ya xn-- [::1] [.] ( ) . .. / \
		? & = # @ : 80 + - _ ! * % %2e %2F %25 %3f %40 %20 %ff %e2%81%a3 %d9%a5 %e3%80%82 。 ́ 🔥 utm_ xmpp: http://`)
	r := rand.New(rand.NewPCG(1, 1))
	for range 5000 {
		text := starts[r.IntN(len(starts))]
		for range r.IntN(9) {
			text += pieces[r.IntN(len(pieces))]
		}
		checkNames(t, text)
	}
}

func checkNames(t *testing.T, text string) {
	p := trust.Fingerprint(text)
	all := append(p.All(), p.Wider...)
	if len(slices.Compact(slices.SortedFunc(slices.Values(all), trust.Subject.Compare))) != len(all) {
		t.Errorf("%q has repeats in %v", text, all)
	}
	if s, err := trust.ParseFingerprint(text); err == nil {
		all = append(all, s)
	}
	for _, s := range all {
		again, err := trust.ParseFingerprint(s.String())
		if again != s || !s.IsFingerprint() || len(s.String()) > 512 {
			t.Errorf("%q has %q, which is read as %q, %v", text, s, again, err)
		}
	}
}

func TestAMessageHasFewFingerprints(t *testing.T) {
	text := advert
	for i := range 12 {
		text += fmt.Sprintf(" https://a.b.c.d.e.f.site%d.example user%d@x.example +1555010%04d,", i, i, i)
	}
	if p := trust.Fingerprint(text); len(p.Links) != 8 || len(p.Contacts) != 8 || len(p.Wider) > 200 {
		t.Errorf("got %d links, %d contacts and %d others", len(p.Links), len(p.Contacts), len(p.Wider))
	}
}

func BenchmarkFingerprint(b *testing.B) {
	for _, c := range [][2]string{
		{"greeting", "Hello, how are you?"},
		{"200 bytes", (advert + ". " + advert)[:200]},
		{"200 bytes with a link and a phone", advert + ". Order today at https://shop.x.example/cards?id=7 or call our team on +1 555 0100, any time"},
		{"Russian", russian},
		{"Chinese", chinese},
		{"4 KB", strings.Repeat(advert, 40)[:4096]},
		{"1 MB", strings.Repeat(advert, 10000)},
		{"1 MB of Russian", strings.Repeat(russian, 6000)},
		{"1 MB invisible", strings.Repeat("\u2063", 350000)},
		{"1 MB of links", strings.Repeat("http://я.example/я ", 50000)},
		{"1 MB of dots", strings.Repeat("a.", 500000)},
		{"1 MB of near addresses", strings.Repeat("a.b+", 250000)},
		{"1 MB of ligatures", strings.Repeat("ﷺ", 350000)},
	} {
		b.Run(c[0], func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				trust.Fingerprint(c[1])
			}
		})
	}
}
