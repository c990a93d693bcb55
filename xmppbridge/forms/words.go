package forms

import (
	"strings"
	"unicode"
)

// A Phrase lets people run a command by chat, with its node as the first word.
type Phrase struct {
	// Help has a line for each way to write it.
	Help string
	// Read fills the form in from the other words. If it gives no values, the answer is the form itself.
	Read func(words string, form []Field) (Values, error)
}

const (
	// punctuation is what people and their keyboards put around a word.
	punctuation = quotes + ".,:;!?()`"
	// quotes are the part of it that no address starts with.
	quotes = `"'“”„‘’«»<>`
)

func cut(text string) (word, rest string) {
	text = strings.TrimSpace(text)
	if i := strings.IndexFunc(text, unicode.IsSpace); i >= 0 {
		return text[:i], strings.TrimSpace(text[i:])
	}
	return text, ""
}

// Word cuts the first word off a text, and gives it in lower case and without punctuation.
func Word(text string) (word, rest string) {
	word, rest = cut(text)
	return strings.ToLower(strings.Trim(word, punctuation)), rest
}

// Address cuts an address off a text. A word with no dot and no @ is far more likely
// the start of a sentence than a domain. A nick may have spaces, so it ends with its line.
func Address(text string) (address, rest string, err error) {
	address, rest = cut(text)
	if strings.Contains(address, "/") {
		address, rest, _ = strings.Cut(strings.TrimSpace(text), "\n")
	} else {
		address = strings.TrimRight(strings.TrimLeft(address, quotes), punctuation)
	}
	if !strings.ContainsAny(address, ".@") {
		return "", "", Invalid("an address such as name@example.org must come next")
	}
	return strings.TrimSpace(address), strings.TrimSpace(rest), nil
}
