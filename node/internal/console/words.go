package console

import (
	"fmt"
	"html/template"
	"math"
	"net/url"
	"regexp"
	"strconv"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"hearsay/trust"
)

// words are the functions with which templates spell things.
var words = template.FuncMap{
	"href": href, "asset": asset,
	"number": number, "count": count, "signed": signed, "effect": effect, "percent": percent, "weight": weight,
	"moment": moment, "span": span, "seconds": seconds, "sentence": sentence, "phrases": phrases,
	"abridge": abridge, "join": strings.Join, "grounds": grounds, "every": every, "forConsole": forConsole,
	"raters": trust.MergeReporters, "advertised": advertised,
}

// href makes a page's address from pairs of a parameter and its value. It leaves empty ones out.
// The address is relative to the login's home, which each page names as its base.
func href(path string, pairs ...string) string {
	query := url.Values{}
	for i := 0; i+1 < len(pairs); i += 2 {
		if pairs[i+1] != "" {
			query.Set(pairs[i], pairs[i+1])
		}
	}
	return (&url.URL{Path: "./" + path, RawQuery: query.Encode()}).String()
}

// asset is the address of a file that needs no login.
func asset(name string) string { return Prefix + "assets/" + name }

// number groups the digits of a count.
func number(n int) string {
	if n < 1000 {
		return strconv.Itoa(n)
	}
	return fmt.Sprintf("%s,%03d", number(n/1000), n%1000)
}

func count(n int, one, many string) string {
	if n == 1 {
		return "1 " + one
	}
	return number(n) + " " + many
}

func signed(score int) string { return effect(float64(score)) }

// effect spells a move of the score, to one decimal and with its sign.
func effect(by float64) string {
	digits := strconv.FormatFloat(math.Round(math.Abs(by)*10)/10, 'f', -1, 64)
	switch {
	case digits == "0":
		return digits
	case by < 0:
		return "−" + digits
	default:
		return "+" + digits
	}
}

// percent rounds down, so that 100% means all.
func percent(part, whole int) string { return strconv.Itoa(100*part/max(whole, 1)) + "%" }

func weight(w trust.Weight) string {
	if w > 0 && w.Float() < 0.01 {
		return "<0.01"
	}
	return fmt.Sprintf("%.2f", w.Float())
}

func moment(t time.Time) string { return t.UTC().Format("2006-01-02 15:04 UTC") }

func seconds(n float64) time.Duration { return time.Duration(n * float64(time.Second)) }

// span rounds a duration down to one unit.
func span(d time.Duration) string {
	d = d.Abs()
	switch {
	case d >= 48*time.Hour:
		return count(int(d.Hours()/24), "day", "days")
	case d >= time.Hour:
		return count(int(d.Hours()), "hour", "hours")
	case d >= time.Minute:
		return count(int(d.Minutes()), "minute", "minutes")
	default:
		return count(int(d.Seconds()), "second", "seconds")
	}
}

func every(d time.Duration) string { return "every " + strings.TrimPrefix(span(d), "1 ") }

// sentence makes one of an error's or a note's text. An address at its start keeps its case.
func sentence(text string) string {
	word, _, _ := strings.Cut(text, " ")
	first, size := utf8.DecodeRuneInString(word)
	if size > 0 && !strings.ContainsAny(strings.TrimSuffix(word, ":"), ".@:_") {
		text = string(unicode.ToUpper(first)) + text[size:]
	}
	return strings.TrimSuffix(text, ".") + "."
}

var codeOrQuotation = regexp.MustCompile("`[^`]*`" + `|"(\\.|[^"\\])*"`)

// atQuotations cuts a message into the node's own words and what it quotes of others', in turns.
func atQuotations(message string) (parts []string) {
	done := 0
	for _, at := range codeOrQuotation.FindAllStringIndex(message, -1) {
		if message[at[0]] == '"' {
			parts, done = append(parts, message[done:at[0]], message[at[0]:at[1]]), at[1]
		}
	}
	return append(parts, message[done:])
}

// forConsole puts the console's controls and pages in place of the flags and commands that a hint names.
func forConsole(message string) string {
	parts := atQuotations(message)
	for i := 0; i < len(parts); i += 2 {
		parts[i] = controls.Replace(parts[i])
	}
	return strings.Join(parts, "")
}

var controls = strings.NewReplacer(
	"choose a name with --name", "choose another name",
	"pass --force", "choose “Take it as it is”",
	"leave out --decisive", "untick “Decisive”",
	"leave out --share", "untick “Share”",
	"without --share", "without “Share”",
	"pass --allow", "tick “Allow list”",
	"give --allow, or --format mastodon", "tick “Allow list”, or choose the format mastodon",
	"give --format links", "choose the format links",
	"leave out --format", "choose no format",
	"; `hearsay help import` names the formats", "",
	"use `hearsay import`", "use “Import a file”",
	"`hearsay subscription set` changes its terms", "change its terms under Subscriptions",
	"`hearsay subscription list` shows the names", "see Lists",
	"`hearsay imports` shows the names", "see Lists",
	"`hearsay imports` and `hearsay subscription list` show the names", "see Lists",
	"`hearsay buddy list` shows them", "see Buddies",
	"`hearsay nodes` lists them", "see the trust web",
	"`hearsay cases` lists them", "see the inbox",
	"`hearsay muted` lists who is", "see the inbox",
	"`hearsay trap list` shows them", "see Traps",
	"`hearsay suspended` lists who is", "see Campaigns",
)

// A phrase is a stretch of a message.
type phrase struct {
	Text string
	Code bool
}

// phrases splits a message at the back quotes around its commands. Nobody whom it quotes can add one.
func phrases(message string) (parts []phrase) {
	for turn, words := range atQuotations(message) {
		if turn%2 == 1 {
			parts = append(parts, phrase{Text: words})
			continue
		}
		for i, text := range strings.Split(words, "`") {
			parts = append(parts, phrase{text, i%2 == 1})
		}
	}
	return parts
}

// abridge shortens the hash of a subject that is known by no name.
func abridge(subject string) string {
	ref, err := trust.ParseRef(subject)
	if err != nil || !ref.Subject.IsZero() {
		return subject
	}
	hash := ref.Key.String()
	return strings.Replace(subject, hash, hash[:12]+"…", 1)
}
