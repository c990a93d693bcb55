package stanza

import (
	"bufio"
	"errors"
	"io"
	"strings"
	"testing"
	"testing/iotest"
)

func readerOf(stream string) *Reader {
	return NewReader(bufio.NewReader(iotest.HalfReader(strings.NewReader(stream))))
}

func TestAStanzaNeverCostsTheNext(t *testing.T) {
	for name, c := range map[string]struct {
		stanza   string
		readable bool
	}{
		"empty":             {`<iq id='1'/>`, true},
		"keep-alive before": {" \n <iq id='1'></iq >", true},
		"markup in values":  {`<iq id='1' a="/>'" b='">'><x c='>'/></iq>`, true},
		"CDATA":             {`<iq id='1'><![CDATA[</iq><iq id='forged'>]]]></iq>`, true},
		"comment":           {`<iq id='1'><!-- </iq> ' --><?pi </iq> ?></iq>`, true},
		"nested stanza":     {`<iq id='1'><iq id='inner'/><iq/></iq>`, true},
		"unknown entity":    {`<iq id='1'>&nbsp;</iq>`, false},
		"not UTF-8":         {"<iq id='1'>\xff</iq>", false},
		"deep":              {`<iq id='1'>` + strings.Repeat("<a>", maxDepth) + strings.Repeat("</a>", maxDepth) + `</iq>`, false},
	} {
		r := readerOf(c.stanza + `<message id='2'/></stream:stream>`)
		if e, _, err := r.Next(); e.Attr("id") != "1" || (err == nil) != c.readable || err != nil && !errors.Is(err, ErrUnreadable) {
			t.Errorf("%s: got %.100s, %v", name, e, err)
		}
		if e, _, err := r.Next(); err != nil || e.Attr("id") != "2" {
			t.Errorf("%s: the next stanza is %s, %v", name, e, err)
		}
		if _, _, err := r.Next(); !errors.Is(err, io.EOF) {
			t.Errorf("%s: the stream ended with %v", name, err)
		}
	}
}

func TestAnOversizedStanzaIsSkipped(t *testing.T) {
	r := readerOf(`<iq id='1'>&x;` + strings.Repeat("x", MaxSize) + `</iq><message id='2'/>`)
	if e, _, err := r.Next(); e.Attr("id") != "1" || err == nil || !strings.Contains(err.Error(), "larger than") || len(r.frame) > MaxSize {
		t.Errorf("got %s, %v, and kept %d bytes", e, err, len(r.frame))
	}
	if e, _, err := r.Next(); err != nil || e.Attr("id") != "2" {
		t.Errorf("the next stanza is %s, %v", e, err)
	}
}

func TestAPrefixedAttributeIsNotTheSender(t *testing.T) {
	e, err := Parse([]byte(`<iq xmlns:x='urn:x' x:from='admin@a.example' from='u@far.example'/>`))
	if err != nil || e.Attr("from") != "u@far.example" {
		t.Errorf("got %s, %v", e, err)
	}
}

func FuzzTextStaysText(f *testing.F) {
	for _, text := range []string{"", "</body>'\"&amp;]]>", "a\r\n\tb", "\x00\x1b\uffff", "\xff\xed\xa0\x80", "😀"} {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		want := strings.Map(func(r rune) rune {
			if r < ' ' && !strings.ContainsRune("\t\n\r", r) || r == 0xFFFE || r == 0xFFFF {
				return '\uFFFD'
			}
			return r
		}, text)
		e, _, err := readerOf(New("", "message", "id", text).SetText(text).String()).Next()
		if err != nil || e.Attr("id") != want || e.Text != want || len(e.Children) > 0 {
			t.Errorf("%q came back as %s, %v", text, e, err)
		}
	})
}

func FuzzReader(f *testing.F) {
	f.Add(`<iq type='get' id='1'><score xmlns='urn:xmpp:reputation:0' jid='😀@x'/></iq> <message>a<b/>c</message>`)
	f.Add(`<a b="'>"><![CDATA[<]]><!-- - --></a><x:y/></stream:stream>`)
	f.Fuzz(func(t *testing.T, stream string) {
		for r, total := readerOf(stream), 0; ; {
			e, size, err := r.Next()
			if err != nil && !errors.Is(err, ErrUnreadable) {
				return
			}
			if total += size; size == 0 || total > len(stream) || err == nil && e == nil {
				t.Fatalf("read %s in %d bytes, %d in all, from %d", e, size, total, len(stream))
			}
		}
	})
}
