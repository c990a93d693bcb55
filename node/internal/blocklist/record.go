package blocklist

import (
	"cmp"
	"encoding/hex"
	"errors"
	"fmt"
	"math"
	"net/netip"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"hearsay/internal/text"
	"hearsay/node/admin"
	"hearsay/node/internal/textfile"
	"hearsay/signing"
	"hearsay/trust"
)

// A record is one entry as a file spells it, in whatever format.
type record struct {
	address, severity, score, comment string
	// graded is set where the file has a place for a severity or a score, and mastodon in Mastodon's formats.
	graded, mastodon bool
}

var (
	errMasked = errors.New("the name is masked")
	errNoop   = errors.New("the row asks for nothing")
)

func (r record) subject(format admin.ListFormat) (trust.Subject, error) {
	address := unwrap(r.address)
	switch {
	case address == "":
		return trust.Subject{}, errors.New("there is no address")
	case textfile.IsGarbled(address):
		return trust.Subject{}, textfile.ErrGarbled
	case format == admin.FormatLinks:
		return trust.ParseFingerprint(address)
	}
	if domain, ok := strings.CutPrefix(address, "*@"); ok {
		return trust.Subject{}, fmt.Errorf("to list a whole server, write %.80q without *@", domain)
	}
	if isHash(address) {
		return trust.Subject{}, errMasked
	}
	if strings.Contains(strings.TrimPrefix(address, "*."), "*") {
		if _, err := parseAddress(strings.ReplaceAll(address, "*", "x")); err == nil {
			return trust.Subject{}, errMasked
		}
	}
	// A subject keeps its text, and would keep the whole file with it.
	return parseAddress(strings.Clone(address))
}

// unwrap strips the quotes or the bullet that come along when an address is pasted from elsewhere.
func unwrap(address string) string {
	address = strings.TrimPrefix(strings.TrimPrefix(address, "- "), "* ")
	// An account's name can start with a curly quote, but then nothing closes it.
	if open := strings.TrimRightFunc(address, isQuote); open != address {
		address = strings.TrimLeftFunc(open, isQuote)
	}
	return strings.TrimSpace(strings.TrimPrefix(address, "'"))
}

func isQuote(r rune) bool {
	return r == '\'' || r >= utf8.RuneSelf && unicode.Is(unicode.Quotation_Mark, r)
}

// isHash recognises a subject that is known only by its key, which a file cannot bring in.
func isHash(address string) bool {
	hash, _, hinted := strings.Cut(address, "@")
	hash, marked := strings.CutPrefix(hash, "sha256:")
	if len(hash) != hex.EncodedLen(len(signing.Key{})) || hinted && !marked {
		return false
	}
	_, err := signing.ParseKey(hash)
	return err == nil
}

// parseAddress is stricter than [trust.ParseSubject], to which any word or number is a domain, and a path a resource.
func parseAddress(text string) (trust.Subject, error) {
	subject, err := trust.ParseSubject(text)
	name := subject.String()
	switch {
	case subject.IsAccount():
	case strings.Contains(text, "/") && isIP(name):
		err = fmt.Errorf("%.80q is not a single IP address", text)
	case strings.Contains(text, "://"), err == nil && strings.Contains(text, "/") && strings.Contains(name, "."):
		err = fmt.Errorf("%.80q is a link, not an address: put links in a list of their own, each with https://, "+
			"and give --format links", text)
	case err != nil, isIP(name):
	case !strings.Contains(name, "."):
		err = fmt.Errorf("%.80q is not a domain: it has no dot", text)
	case strings.HasSuffix(strings.TrimRight(name, "0123456789"), "."):
		err = fmt.Errorf("%.80q is neither a domain nor an IP address", text)
	}
	return subject, err
}

func isIP(name string) bool {
	_, err := netip.ParseAddr(strings.Trim(name, "[]"))
	return err == nil
}

// withSubdomains gives the wildcard over a domain, unless it is a public suffix or an IP address.
func withSubdomains(subject trust.Subject) trust.Subject {
	if subject.Kind() != trust.KindDomain || isIP(subject.String()) {
		return subject
	}
	wildcard, _ := trust.ParseSubject(subject.Wildcard().String())
	return cmp.Or(wildcard, subject)
}

// plainNumber undoes what a spreadsheet may do to a number.
var plainNumber = strings.NewReplacer("−", "-", ",", ".", "'", "")

// rating gives the row's score if it has one, or else its severity's.
func (r record) rating(allow bool) (score int, err error) {
	switch {
	case r.score != "":
		score, err = parseScore(r.score)
	case r.severity != "":
		score, err = parseSeverity(r.severity)
	case allow:
	case r.graded:
		err = errors.New("the severity or score is empty, which some tools read as suspend and others as noop")
	default:
		score = ScoreSuspend
	}
	switch {
	case allow && score < 0:
		return 0, errors.New("this row blocks or limits, and the list was given as an allow list")
	case allow && (err == nil || errors.Is(err, errNoop)):
		return ScoreAllowed, nil
	}
	return score, err
}

func parseScore(cell string) (int, error) {
	text := plainNumber.Replace(cell)
	score, err := strconv.ParseFloat(text, 64)
	_, decimals, _ := strings.Cut(text, ".") // Exactly three could be thousands.
	if err != nil || math.Abs(score) > 100 || score != math.Trunc(score) || decimals == "000" {
		return 0, fmt.Errorf("the score %.40q is not a whole number from -100 to 100", cell)
	}
	return int(score), nil
}

func parseSeverity(severity string) (int, error) {
	switch strings.ToLower(severity) {
	case "suspend", "suspended", "block", "blocked":
		return ScoreSuspend, nil
	case "silence", "silenced", "limit", "limited":
		return ScoreSilence, nil
	case "noop", "none", "accept", "allow", "allowed":
		return 0, errNoop
	default:
		return 0, fmt.Errorf("unknown severity %.40q: use suspend, silence or noop", severity)
	}
}

// Reason makes a comment fit for a statement: one line of printable text, of at
// most [signing.MaxReason] bytes.
func Reason(comment string) string {
	if len(comment) > 1 && comment[0] == '\'' && strings.ContainsAny(comment[1:2], formulaStarts) {
		comment = comment[1:]
	}
	words := strings.FieldsFunc(comment, func(r rune) bool {
		return unicode.IsSpace(r) || unicode.IsControl(r) || unicode.Is(unicode.Bidi_Control, r)
	})
	return strings.Clone(strings.TrimSpace(text.Clip(strings.Join(words, " "), signing.MaxReason)))
}

// formulaStarts make a spreadsheet run a cell, unless an apostrophe comes first.
const formulaStarts = "=+-@"
