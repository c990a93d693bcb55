package disguise

import (
	"math/rand/v2"
	"slices"
	"strings"
	"unicode"
)

// Further has disguises that were written after the fingerprints were fixed. Some of them get through.
var Further = []Disguise{
	{"spaced letters", afterLetters(0.5, " ._-*")},
	{"emoji", afterLetters(0.1, "🔥💰🎁✅💯👉⭐")},
	{"other scripts", swapLetters(0.3, otherScripts)},
	{"typing errors", eachLetter(0.03, mistype)},
	{"synonyms", synonyms},
	{"inserted words", insertWords},
	{"clauses shuffled", shuffleClauses},
	{"words shuffled", shuffleWords},
	{"a word in five changed", changeWords(5)},
	{"quoted innocent text", quote},
	{"10 random words before", preface(10)},
	{"50 random words before", preface(50)},
	{"all five common ones", mixture(WordInTen, Greeting, Suffix, LookAlikes, Invisible)},
}

// otherScripts has what generators of fancy text use. Much of it is only roughly alike.
const otherScripts = "aคᗩλ bցᗷ๒ cᑕ¢ς d∂ᗪ๔ eєᘿ℮ fƒᖴ gɠᘜ hɦᕼђ iเɨ kқӄ lℓᒪ mᗰ๓ʍ nภᑎռ o๏σօ pᑭք rяᖇг sรᔕֆ tƭȶ† uยᑌʊ wฬᗯω yץყ"

var (
	// sameMeaning has groups of words that are common in spam.
	sameMeaning = strings.Split("call ring phone dial, text txt sms message, free gratis complimentary, now today "+
		"immediately, prize reward award bonus, won gained scooped, win get gain, claim collect redeem, "+
		"mobile cellphone handset, reply respond answer, send forward submit, new fresh latest, urgent important, "+
		"selected chosen picked, guaranteed assured certain, offer deal promotion, stop end quit, receive obtain, "+
		"cash money funds, customer client, you u, your ur, please pls kindly, contact reach, only just", ",")
	innocent = []string{
		"I will be a little late for dinner, so please start without me.",
		"The meeting has moved to the small room on the second floor.",
		"Did you remember to water the plants before you left?",
		"Thanks for the photos, the children loved every one of them.",
		"Our train gets in at seven, and we can walk from the station.",
		"Let me know when the parcel comes and I will pick it up.",
		"It rained all weekend, so we stayed in and watched old films.",
		"Could you have a look at my draft before Thursday morning?",
		"The cat has been asleep on my keyboard since lunch.",
		"We ran out of coffee again, and the shop is shut until Monday.",
		"My sister says that the lake is warm enough to swim in.",
		"Happy birthday, and may the coming year be a kind one.",
	}
)

// mistype drops a letter, or replaces it.
func mistype(r *rand.Rand, letter rune) string {
	switch {
	case !unicode.IsLetter(letter):
		return string(letter)
	case r.IntN(2) == 0:
		return ""
	default:
		return string(rune('a' + r.IntN(26)))
	}
}

func synonyms(r *rand.Rand, text string) string {
	words := strings.Fields(text)
	for i, word := range words {
		for _, group := range sameMeaning {
			if choices := strings.Fields(group); slices.Contains(choices, strings.ToLower(strings.Trim(word, ".,!?"))) {
				words[i] = pick(r, choices)
			}
		}
	}
	return strings.Join(words, " ")
}

// insertWords adds a word for every ten.
func insertWords(r *rand.Rand, text string) string {
	words := strings.Fields(text)
	for range max(1, (len(words)+5)/10) {
		words = slices.Insert(words, r.IntN(len(words)+1), pick(r, fillers))
	}
	return strings.Join(words, " ")
}

func shuffled(r *rand.Rand, parts []string) string {
	r.Shuffle(len(parts), func(i, j int) { parts[i], parts[j] = parts[j], parts[i] })
	return strings.Join(parts, " ")
}

func shuffleWords(r *rand.Rand, text string) string { return shuffled(r, strings.Fields(text)) }

func shuffleClauses(r *rand.Rand, text string) string {
	breaks := strings.NewReplacer(". ", ".\n", ", ", ",\n", "! ", "!\n", "? ", "?\n")
	return shuffled(r, strings.Split(breaks.Replace(text), "\n"))
}

func quote(r *rand.Rand, text string) string { return "> " + pick(r, innocent) + "\n" + text }

// preface makes its words up, so that no two prefaces share any.
func preface(words int) func(*rand.Rand, string) string {
	return func(r *rand.Rand, text string) string {
		var out []byte
		for range words {
			for range 2 + r.IntN(2) {
				out = append(out, pick(r, []byte("bcdfgklmnprstwz")), pick(r, []byte("aeiou")))
			}
			out = append(out, ' ')
		}
		return string(out) + text
	}
}

func mixture(disguises ...Disguise) func(*rand.Rand, string) string {
	return func(r *rand.Rand, text string) string {
		for _, d := range disguises {
			text = d.Apply(r, text)
		}
		return text
	}
}
