// Package textfile reads text however an editor, a shell or a spreadsheet saved it.
package textfile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"strings"
	"unicode/utf8"
	"unsafe"

	"hearsay/internal/safefile"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// ErrBinary is the cause when a file is not text in any encoding.
var ErrBinary = errors.New("it is not text")

// maxText bounds what a file grows to as UTF-8, which can be three times its size.
const maxText = 512 << 20

// sample is how many bytes of a file's start are enough to tell its kind.
const sample = 4096

// Decode gives a file's text as UTF-8, with \n for every line ending and no
// byte order mark. It reads UTF-8, UTF-16 with or without a mark, UTF-32 with
// one, and the Windows code pages 1252 (Western) and 1251 (Cyrillic).
//
// The text may share the memory of data, which must not change afterwards.
func Decode(data []byte) (string, error) {
	if name := container(data); name != "" {
		return "", fmt.Errorf("%w but %s", ErrBinary, name)
	}
	if wide := wideEncoding(data); wide != nil {
		var err error
		if data, err = fromWide(wide, data); err != nil {
			return "", err
		}
	}
	data = bytes.TrimSuffix(data, []byte{0x1A}) // The end-of-file mark of DOS, which `copy` still appends.
	if isBinary(data) {
		return "", ErrBinary
	}
	text := unixLines(unsafe.String(unsafe.SliceData(data), len(data))) //nolint:gosec // A list can have 500 MiB.
	if before, _, found := strings.Cut(text, "\x00"); found {
		return "", fmt.Errorf("%w: line %d has a zero byte", ErrBinary, 1+strings.Count(before, "\n"))
	}
	if !utf8.ValidString(text) {
		var err error
		if text, err = fromCodePage(text); err != nil {
			return "", err
		}
	}
	// Files that were joined have a mark at the start of each part.
	return strings.ReplaceAll(strings.TrimLeft(text, "\uFEFF"), "\n\uFEFF", "\n"), nil
}

// container names the formats that people mistake for text, with the remedy.
func container(data []byte) string {
	for _, format := range []struct{ magic, name string }{
		{"\x1f\x8b", "a gzip archive: unpack it first"},
		{"PK\x03\x04", "a zip archive or a workbook: unpack it, or save it as CSV"},
		{"\xd0\xcf\x11\xe0", "an Office document: save it as CSV"},
		{"%PDF-", "a PDF document"},
		{`{\rtf`, "a rich text document: save it as plain text"},
	} {
		if bytes.HasPrefix(data, []byte(format.magic)) {
			return format.name
		}
	}
	return ""
}

// wideEncoding recognises UTF-16 and UTF-32. Without a mark, UTF-16 shows in the
// zero that is half of each ASCII character.
func wideEncoding(data []byte) encoding.Encoding {
	var zeros [2]int
	head := data[:min(len(data), sample)]
	for i, b := range head {
		if b == 0 {
			zeros[i%2]++
		}
	}
	mostly := func(side int) bool { return zeros[side] > len(head)/16 && zeros[side] > 8*zeros[1-side] }
	starts := func(mark string) bool { return bytes.HasPrefix(data, []byte(mark)) }
	switch {
	case starts("\xff\xfe\x00\x00"), starts("\x00\x00\xfe\xff"):
		return utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)
	case starts("\xff\xfe"), starts("\xfe\xff"), mostly(1):
		return unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	case mostly(0):
		return unicode.UTF16(unicode.BigEndian, unicode.UseBOM)
	default:
		return nil
	}
}

// fromWide converts twice, first to learn the size.
func fromWide(wide encoding.Encoding, data []byte) ([]byte, error) {
	size, err := io.Copy(io.Discard, wide.NewDecoder().Reader(bytes.NewReader(data)))
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrBinary, err)
	}
	return safefile.Read(wide.NewDecoder().Reader(bytes.NewReader(data)), size, maxText)
}

// isBinary tolerates a stray control character, which spoils only its own line.
func isBinary(data []byte) bool {
	head, controls := data[:min(len(data), sample)], 0
	for _, b := range head {
		if b < ' ' && (b < '\t' || b > '\r') && b != 0x1B {
			controls++
		}
	}
	return controls > 2+len(head)/32
}

// lineEndings includes the \r\r\n that comes of converting a file twice.
var lineEndings = strings.NewReplacer("\r\r\n", "\n", "\r\n", "\n", "\r", "\n")

func unixLines(text string) string {
	if !strings.Contains(text, "\r") {
		return text
	}
	var out strings.Builder
	out.Grow(len(text))
	_, _ = lineEndings.WriteString(&out, text) // Replace would make two copies.
	return out.String()
}

// fromCodePage converts line by line, since a file that two editors have
// touched has lines in both encodings.
func fromCodePage(text string) (string, error) {
	page, size := guessCodePage(text), len(text)
	for line := range strings.Lines(text) {
		if utf8.ValidString(line) {
			continue
		}
		for i := range len(line) {
			size += utf8.RuneLen(page.DecodeByte(line[i])) - 1
		}
	}
	if size > maxText {
		return "", safefile.TooLarge(maxText)
	}
	var out strings.Builder
	out.Grow(size)
	for line := range strings.Lines(text) {
		if utf8.ValidString(line) {
			out.WriteString(line)
			continue
		}
		for i := range len(line) {
			out.WriteRune(page.DecodeByte(line[i]))
		}
	}
	return out.String(), nil
}

// guessCodePage tells the two apart by their words: Western ones have an accent
// here and there, and Cyrillic ones have no ASCII letter at all.
func guessCodePage(text string) *charmap.Charmap {
	const firstLetter = 0xC0
	var letters, inWords int
	for line := range strings.Lines(text) {
		if utf8.ValidString(line) {
			continue
		}
		run := 0
		for i := range len(line) {
			if line[i] < firstLetter {
				run = 0
				continue
			}
			letters++
			run++
			if run >= 3 {
				inWords++
			}
		}
	}
	if 4*inWords > letters {
		return charmap.Windows1251
	}
	return charmap.Windows1252
}

// BlankComments empties the lines that start with # or //, and the fences of a
// block that was pasted from Markdown. Line numbers stay as they were.
func BlankComments(text string) string {
	var out strings.Builder
	kept, at := 0, 0
	for line := range strings.Lines(text) {
		start := strings.TrimSpace(line)
		if strings.HasPrefix(start, "#") || strings.HasPrefix(start, "//") || strings.HasPrefix(start, "```") {
			out.Grow(len(text) - kept)
			out.WriteString(text[kept:at])
			out.WriteByte('\n')
			kept = at + len(line)
		}
		at += len(line)
	}
	if kept == 0 {
		return text
	}
	out.WriteString(text[kept:])
	return out.String()
}
