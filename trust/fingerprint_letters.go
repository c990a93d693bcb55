package trust

import (
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"go.mau.fi/util/confusable"
	"golang.org/x/text/unicode/norm"
)

// Of a message, maxRead bytes are read, and maxVisible are kept. So a huge one costs no more than a long one.
const (
	maxRead    = 16 << 10
	maxVisible = 4 << 10
)

var unbracket = strings.NewReplacer("[.]", ".", "(.)", ".", "[dot]", ".", "(dot)", ".", "[:]", ":", "[at]", "@")

// visible gives what a reader sees, in NFKC and with single spaces, and undoes spellings such as x[.]example.
func visible(text string) string {
	if len(text) > maxRead { // What is padded is at one end.
		text = text[:maxRead/2] + " " + text[len(text)-maxRead/2:]
	}
	out, last := make([]byte, 0, min(len(text), maxVisible+utf8.UTFMax)), ' '
	for _, r := range text {
		if len(out) >= maxVisible {
			break
		}
		r = shown(r)
		if r != 0 && (r != ' ' || last != ' ') {
			out, last = utf8.AppendRune(out, r), r
		}
	}
	if norm.NFKC.QuickSpan(out) < len(out) {
		normal := make([]byte, maxVisible)
		fitted, _, _ := norm.NFKC.Transform(normal, out, true) // One character can stand for 18.
		out = normal[:fitted]
	}
	text = string(out)
	if strings.ContainsAny(text, "[(") {
		return unbracket.Replace(text)
	}
	return text
}

// shown gives 0 for an invisible character, and a space for any blank.
func shown(r rune) rune {
	switch {
	case ' ' <= r && r <= '~':
		return r
	case unicode.IsSpace(r), r == '\u2800':
		return ' '
	case r == 'ϲ', r == 'Ϲ': // NFKC would make a sigma of it.
		return 'c'
	case unicode.IsDigit(r):
		return '0' + digitValue(r)
	case r == utf8.RuneError, unicode.IsControl(r),
		unicode.In(r, unicode.Cf, unicode.Variation_Selector, unicode.Other_Default_Ignorable_Code_Point):
		return 0
	default:
		return r
	}
}

// digitValue relies on Unicode's promise that digits come in runs from 0 to 9.
func digitValue(r rune) rune {
	zero := r
	for unicode.IsDigit(zero - 1) {
		zero--
	}
	return (r - zero) % 10
}

// Each character of alike passes for the letter below it. These are the look-alikes that UTS 39 leaves out.
const (
	alike  = "ᴀʙᴅᴇꜰɢʜᴊᴋʟᴍɴᴘꞯᴛĸʍɛßипчπς€єᴎ"
	passAs = "abdefghjklmnpqtkmebunanoeeu"
)

// Each character of leet counts as the one below it. The Greek η, ν and υ look like n, v and u, but their capitals
// like H, N and Y: only if those are one do neither case nor look-alikes matter.
const (
	leet   = "0123456789@$!|lhvy"
	leetAs = "oizeasbtbgasiiinnu"
)

// asciiLetter gives the letter that an ASCII character counts as, or 0.
var asciiLetter = func() (table [utf8.RuneSelf]byte) {
	for _, c := range []byte(asciiLetters + leet) {
		table[c] = c
		if i := strings.IndexByte(leet, c); i >= 0 {
			table[c] = leetAs[i]
		}
		table[unicode.ToUpper(rune(c))] = table[c]
	}
	return table
}()

// letters boils a visible text down to what disguises leave alone. A letter gives one byte, and a run of it no more.
// An ideograph or a Korean syllable says as much as two or three letters, and gives two.
func letters(text string) []byte {
	out, last := make([]byte, 0, len(text)), rune(0)
	var buffer [8]rune
	for i, r := range text {
		if (r == '!' || r == '|') && (i+1 == len(text) || strings.IndexByte(" !|", text[i+1]) >= 0) {
			continue // It ends a sentence, and stands for no i.
		}
		for _, letter := range appendLook(buffer[:0], r) {
			if letter < utf8.RuneSelf {
				letter = rune(asciiLetter[letter])
			}
			switch {
			case letter == 0 || letter == last:
				continue
			case letter == 'n' && last == 'r':
				letter, out = 'm', append(out[:len(out)-1], 'm')
			case letter < utf8.RuneSelf:
				out = append(out, byte(letter))
			case letter < '\u3400':
				out = append(out, byte(letter)|0x80)
			default:
				out = append(out, byte(letter>>8), byte(letter))
			}
			last = letter
		}
	}
	return out
}

// appendLook adds what a character looks like without its accents: ASCII if it does so in either case.
func appendLook(out []rune, r rune) []rune {
	r = unadorned(r)
	if r < utf8.RuneSelf {
		return append(out, r)
	}
	lower, upper := unicode.ToLower(r), unicode.ToUpper(r)
	for _, form := range [...]rune{r, lower, upper} {
		if look := confusable.GetReplacement(form); isLatin(look) {
			for _, part := range look {
				out = appendLook(out, part)
			}
			return out
		}
	}
	if look, _ := utf8.DecodeRuneInString(confusable.GetReplacement(upper)); isLetter(look) {
		return append(out, unadorned(unicode.ToLower(look)))
	}
	if isLetter(r) {
		return append(out, lower)
	}
	return out
}

// unadorned removes a letter's accents, or the box around it.
func unadorned(r rune) rune {
	if r < utf8.RuneSelf {
		return r
	}
	for _, a := range [...]rune{'🅐', '🅰', '🇦'} {
		if a <= r && r < a+26 {
			return 'a' + r - a
		}
	}
	if parts := norm.NFD.PropertiesString(string(r)).Decomposition(); parts != nil {
		r, _ = utf8.DecodeRune(parts)
	}
	if i := slices.Index(alikeRunes, unicode.ToLower(r)); i >= 0 {
		return rune(passAs[i])
	}
	return r
}

var alikeRunes = []rune(alike)

// isLetter leaves out modifiers, such as the stroke that stretches an Arabic word.
func isLetter(r rune) bool { return unicode.IsLetter(r) && !unicode.Is(unicode.Lm, r) }

// isLatin reports whether a text has letters or digits, and all of them are ASCII.
func isLatin(text string) (latin bool) {
	for _, r := range text {
		if r >= utf8.RuneSelf && isLetter(r) {
			return false
		}
		latin = latin || r < utf8.RuneSelf && isAlphanumeric(r)
	}
	return latin
}
