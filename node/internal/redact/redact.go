// Package redact takes an erased person's address out of other people's texts.
package redact

import (
	"net/url"
	"regexp"
	"strings"

	"hearsay/trust"
)

// Erased stands in a text for an address that was.
const Erased = "(erased)"

// A neighbour makes an address part of a longer one: jo.ann@x.example and ann@x.example.org are not ann@x.example.
// Letters without case make none, since their scripts may leave no space between words.
const neighbour = `[\p{Ll}\p{Lu}\p{Nd}]`

var (
	continuesBefore = regexp.MustCompile(neighbour + `[._+-]?$`)
	continuesAfter  = regexp.MustCompile(`^[.-]?` + neighbour)
	// An escape in a quoted text or a URL ends in a letter or a digit, but parts two words.
	endsInEscape = regexp.MustCompile(`(\\[nrt]|%[[:xdigit:]]{2})$`)
	anyAddress   = regexp.MustCompile(`[\pL\pN\pM._+-]+@[\pL\pN\pM.-]*[\pL\pN\pM]`)
	// An oddAddress may have signs in its name too, or be part of a URL.
	oddAddress = regexp.MustCompile(`[\pL\pN\pM._+-][^\s"&'/:<>@,;()?=]*(@|%40)[\pL\pN\pM.-]*[\pL\pN\pM]`)
)

// A Redactor takes one person's address out of texts, in any letter case or spelling, and leaves the rest.
type Redactor struct {
	Person    trust.Subject
	spellings *regexp.Regexp
}

// New gives the one for a person.
func New(person trust.Subject) Redactor {
	var spellings []string
	for _, address := range []string{person.String(), person.ASCII()} {
		spellings = append(spellings, regexp.QuoteMeta(address), regexp.QuoteMeta(url.QueryEscape(address)))
	}
	return Redactor{person, regexp.MustCompile("(?i)" + strings.Join(spellings, "|"))}
}

// Redact puts [Erased] for the address in each text, and reports whether any had it.
func (r Redactor) Redact(texts ...*string) (found bool) {
	for _, text := range texts {
		if strings.Contains(*text, "@") || strings.Contains(*text, "%40") {
			before := *text
			// Parsing finds what differs by more than case, such as ß for ss.
			isPerson := func(account trust.Subject) bool { return account == r.Person }
			*text = Addresses(r.redactSpellings(before), isPerson)
			found = found || *text != before
		}
	}
	return found
}

// HideOthers puts a mark for each address in a text but the person's. In doubt it hides too much.
func (r Redactor) HideOthers(text, mark string) string {
	return oddAddress.ReplaceAllStringFunc(text, func(address string) string {
		account, _ := trust.ParseAccount(strings.Replace(address, "%40", "@", 1))
		if account == r.Person {
			return address
		}
		return mark
	})
}

// Finds reports whether a text has the address.
func (r Redactor) Finds(text string) bool { return r.Redact(&text) }

func (r Redactor) redactSpellings(text string) string {
	const context = 8 // Enough bytes for a letter and a mark, so that the work stays linear.
	var out strings.Builder
	done := 0
	for _, at := range r.spellings.FindAllStringIndex(text, -1) {
		before, after := text[max(0, at[0]-context):at[0]], text[at[1]:]
		startsHere := !continuesBefore.MatchString(before) || endsInEscape.MatchString(before)
		if startsHere && !continuesAfter.MatchString(after) {
			out.WriteString(text[done:at[0]] + Erased)
			done = at[1]
		}
	}
	return out.String() + text[done:]
}

// Matches reports whether a stored text is another, or could have been before an erasure.
func Matches(stored, text string) bool {
	parts := strings.Split(stored, Erased)
	if len(parts) == 1 {
		return stored == text
	}
	return strings.Contains(text, "@") && strings.HasPrefix(text, parts[0]) &&
		strings.HasSuffix(text, parts[len(parts)-1])
}

// Addresses puts [Erased] for each address in a text that isErased picks.
func Addresses(text string, isErased func(trust.Subject) bool) string {
	return anyAddress.ReplaceAllStringFunc(text, func(address string) string {
		if account, err := trust.ParseAccount(address); err == nil && isErased(account) {
			return Erased
		}
		return address
	})
}
