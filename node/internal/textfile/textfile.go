// Package textfile reads the text that an editor, a shell or a spreadsheet saved. It guesses no encoding.
package textfile

import (
	"errors"
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"
	"unsafe"

	"golang.org/x/text/encoding"
	unicodes "golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// ErrGarbled is the cause when a text that matters [IsGarbled].
var ErrGarbled = errors.New("it has a zero byte, or other bytes that are not UTF-8 text: save the file as UTF-8")

// notText names the files that people mistake for text, by their first bytes.
var notText = map[string]string{
	"\x1f\x8b":         "a gzip archive: unpack it first",
	"PK\x03\x04":       "a zip archive or a workbook: unpack it, or save it as CSV",
	"\xd0\xcf\x11\xe0": "an Office document: save it as CSV",
	"%PDF-":            "a PDF document",
	`{\rtf`:            "a rich text document: save it as plain text",
}

// Decoder converts from UTF-8 or UTF-16 where a byte order mark says so, and else from the given encoding.
func Decoder(unmarked encoding.Encoding) transform.Transformer {
	return unicodes.BOMOverride(unmarked.NewDecoder())
}

// Decode gives a file's text, with \n for every line ending and no byte order mark. Bytes that are not UTF-8
// stay as they are, since they may be where they do no harm. The text may share the memory of data.
func Decode(data []byte) (string, error) {
	text := unsafe.String(unsafe.SliceData(data), len(data)) //nolint:gosec // A list can have 500 MiB.
	for start, name := range notText {
		if strings.HasPrefix(text, start) {
			return "", errors.New("it is not text but " + name)
		}
	}
	text, _, err := transform.String(Decoder(encoding.Nop), text)
	// DOS ends a file with \x1a, converting twice makes \r\r\n, and files that were joined have a mark in each part.
	text = strings.TrimSuffix(strings.TrimLeft(text, "\uFEFF"), "\x1a")
	for _, ending := range []string{"\r\r\n", "\r\n", "\r", "\n\uFEFF"} {
		text = strings.ReplaceAll(text, ending, "\n")
	}
	return text, err
}

// IsGarbled reports whether a text was saved in an encoding that it was not read in.
func IsGarbled(text string) bool {
	return strings.ContainsRune(text, 0) || strings.ContainsRune(text, utf8.RuneError)
}

// Unexpected blames the first character of a text. The parsers' own errors show only its first byte.
func Unexpected(text string) error {
	switch r, _ := utf8.DecodeRuneInString(text); {
	case IsGarbled(string(r)):
		return ErrGarbled
	case r >= utf8.RuneSelf && (unicode.IsSpace(r) || !unicode.IsGraphic(r)):
		return fmt.Errorf("unexpected no-break space or other invisible character (%U): type a plain space", r)
	case r >= utf8.RuneSelf && unicode.Is(unicode.Quotation_Mark, r):
		return fmt.Errorf(`unexpected curly quote %c: type a straight one, "`, r)
	case r >= utf8.RuneSelf:
		return fmt.Errorf("unexpected %#U", r)
	default:
		return fmt.Errorf("unexpected %q", r)
	}
}
