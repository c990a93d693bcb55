// Package disguise varies a text as spammers do, so that no two copies are the same. It knows nothing of how
// fingerprints are made. The same seed gives the same copy.
package disguise

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
)

// A Disguise makes one copy of a text. It leaves whole links and addresses alone, since the spammer needs them to work.
type Disguise struct {
	Name  string
	Apply func(*rand.Rand, string) string
}

// The common disguises.
var (
	Suffix     = Disguise{"random suffix", suffix}
	Greeting   = Disguise{"greeting", greeting}
	LookAlikes = Disguise{"look-alikes", swapLetters(0.3, lookAlikes)}
	Invisible  = Disguise{"invisible characters", afterLetters(0.2, "\u200b\u200c\u200d\u2060\ufeff\u00ad\u200e\u2063")}
	WordInTen  = Disguise{"a word in ten changed", changeWords(10)}
)

// All has the common disguises, which a campaign is expected to be recognised under.
var All = []Disguise{Suffix, Greeting, LookAlikes, Invisible, WordInTen}

// lookAlikes has groups of Latin, Cyrillic and Greek letters that pass for each other.
const lookAlikes = "aаα cсϲ dԁ eе hһ iіι jј oоο pрρ qԛ sѕ vν wԝ xх yу " +
	"AАΑ BВΒ CС EЕΕ HНΗ IІΙ JЈ KКΚ MМΜ NΝ OОΟ PРΡ SЅ TТΤ XХΧ YУΥ ZΖ"

var (
	greetings = []string{"Hi", "Hello", "Hey", "Dear", "Good morning", "Good evening", "Greetings", "Hello there"}
	names     = strings.Fields("alice bob carol dmitri elena farid greta hiroshi ingrid juliet kwame romeo friend")
	// fillers are what changed words become.
	fillers = strings.Fields(`about after again always amazing best bonus chance cheap daily deal easy every extra fast
		fresh friend gift good great happy here huge just limited lucky more new nice now offer only please quick real
		really safe secret simple soon special super sure today top truly very welcome wow yes`)
)

func pick[T any](r *rand.Rand, from []T) T { return from[r.IntN(len(from))] }

func suffix(r *rand.Rand, text string) string {
	token := make([]byte, 6+r.IntN(11))
	for i := range token {
		token[i] = pick(r, []byte("abcdefghijklmnopqrstuvwxyz0123456789"))
	}
	return text + " " + string(token)
}

func greeting(r *rand.Rand, text string) string {
	return fmt.Sprintf("%s %s%d, %s", pick(r, greetings), pick(r, names), r.IntN(100), text)
}

func isAddress(word string) bool { return strings.Contains(word, "://") || strings.Contains(word, "@") }

// eachLetter rewrites a share of the characters.
func eachLetter(share float64, rewrite func(*rand.Rand, rune) string) func(*rand.Rand, string) string {
	return func(r *rand.Rand, text string) string {
		var out strings.Builder
		for word := range strings.SplitAfterSeq(text, " ") {
			for _, letter := range word {
				if letter == ' ' || isAddress(word) || r.Float64() >= share {
					out.WriteRune(letter)
				} else {
					out.WriteString(rewrite(r, letter))
				}
			}
		}
		return out.String()
	}
}

// swapLetters replaces letters by others of their group.
func swapLetters(share float64, groups string) func(*rand.Rand, string) string {
	others := map[rune][]rune{}
	for group := range strings.FieldsSeq(groups) {
		for _, letter := range group {
			others[letter] = slices.DeleteFunc([]rune(group), func(other rune) bool { return other == letter })
		}
	}
	return eachLetter(share, func(r *rand.Rand, letter rune) string {
		if others[letter] == nil {
			return string(letter)
		}
		return string(pick(r, others[letter]))
	})
}

func afterLetters(share float64, extras string) func(*rand.Rand, string) string {
	from := []rune(extras)
	return eachLetter(share, func(r *rand.Rand, letter rune) string { return string(letter) + string(pick(r, from)) })
}

// changeWords replaces one word in n, to the nearest whole number and at least one.
func changeWords(n int) func(*rand.Rand, string) string {
	return func(r *rand.Rand, text string) string {
		words := strings.Fields(text)
		left := max(1, (len(words)+n/2)/n)
		for _, i := range r.Perm(len(words)) {
			if left > 0 && !isAddress(words[i]) {
				words[i] = pick(r, fillers)
				left--
			}
		}
		return strings.Join(words, " ")
	}
}
