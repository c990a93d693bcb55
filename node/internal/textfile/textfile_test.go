package textfile

import (
	"fmt"
	"strings"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
)

func TestEveryWayOfSavingGivesTheSameText(t *testing.T) {
	long := strings.Repeat("münchen.example\nпример.рф,“Спам”\n", 20)
	for name, saved := range map[string]encoding.Encoding{
		"UTF-8":             unicode.UTF8,
		"UTF-8 with a mark": unicode.UTF8BOM,
		"UTF-16LE":          unicode.UTF16(unicode.LittleEndian, unicode.UseBOM),
		"UTF-16BE":          unicode.UTF16(unicode.BigEndian, unicode.UseBOM),
	} {
		for _, want := range []string{long, "a\n", "a", ""} {
			for _, ending := range []string{"\n", "\r\n", "\r", "\r\r\n"} {
				data, err := saved.NewEncoder().String(strings.ReplaceAll(want, "\n", ending))
				if err != nil {
					t.Fatal(err)
				}
				if got, err := Decode([]byte(data)); got != want || err != nil || IsGarbled(got) {
					t.Errorf("%s with %q: got %q, %v, want %q", name, ending, got, err, want)
				}
			}
		}
	}
}

func TestNoEncodingIsGuessed(t *testing.T) {
	for _, data := range []string{"\xb9ach.example", "\xf7\xe0\xf2.\xf0\xf4", "a\x00.\x00b\x00"} {
		if got, err := Decode([]byte(data)); got != data || err != nil || !IsGarbled(got) {
			t.Errorf("Decode(%q) = %q, %v", data, got, err)
		}
	}
}

func TestFilesThatWerePiecedTogether(t *testing.T) {
	for data, want := range map[string]string{"\uFEFFa\r\n\uFEFFb\n": "a\nb\n", "a\r\n\x1a": "a\n"} {
		if got, err := Decode([]byte(data)); got != want || err != nil {
			t.Errorf("Decode(%q) = %q, %v, want %q", data, got, err, want)
		}
	}
}

func TestArchivesAndDocumentsAreNamed(t *testing.T) {
	for data, want := range map[string]string{"\x1f\x8b\x08\x00": "unpack", "PK\x03\x04\x14\x00": "save it as CSV", "%PDF-1.7\n": "PDF"} {
		if _, err := Decode([]byte(data)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("Decode(%.20q) = %v, want %q", data, err, want)
		}
	}
}

func TestEachJSON(t *testing.T) {
	for text, want := range map[string]string{
		"# a\n[{\n},\n\"b\"]\n[7]":        `2 {` + "\n" + `} 4 "b" 5 7 <nil>`,
		"{}\n{\n\u00a0}":                  "line 3: unexpected no-break space or other invisible character (U+00A0)",
		"{“a”: 1}":                        "line 1: unexpected curly quote “",
		"{\"a\": \xfc}":                   "save the file as UTF-8",
		"{\"a\": 1,\n}":                   "line 2: unexpected '}'",
		"{}\n{\"a\": 1":                   "line 2: the JSON that starts here is not closed",
		"[{}":                             "array is not closed",
		`"` + strings.Repeat("a", MaxRow): "longer than 1 MiB",
	} {
		var got string
		err := EachJSON(text, func(line int, value []byte) error {
			got += fmt.Sprintf("%d %s ", line, value)
			return nil
		})
		if got += fmt.Sprint(err); !strings.Contains(got, want) {
			t.Errorf("%.40q gives %q, want %q", text, got, want)
		}
	}
}

func FuzzDecode(f *testing.F) {
	for _, seed := range []string{"a\r\nb", "\xff\xfea\x00", "\xfe\xff\x00", "m\xfcller"} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		if text, err := Decode(data); err == nil && strings.Contains(text, "\r") {
			t.Errorf("got %q", text)
		}
	})
}
