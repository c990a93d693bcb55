package blocklist

import (
	"encoding/hex"
	"errors"
	"fmt"
	"math"
	"net/netip"
	"net/url"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"hearsay/internal/text"
	"hearsay/signing"
	"hearsay/trust"
)

// A record is one entry as a file spells it, in whatever format.
type record struct{ address, severity, score, comment string }

var (
	errMasked = errors.New("the name is masked")
	errNoop   = errors.New("the row asks for nothing")
)

func (r record) subject() (trust.Subject, error) {
	address := unwrap(r.address)
	if address == "" {
		return trust.Subject{}, errors.New("there is no address")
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

// unwrap strips what comes along when an address is pasted from elsewhere:
// quotes, a bullet, or the rest of a server's web address.
func unwrap(address string) string {
	address = strings.TrimPrefix(strings.TrimPrefix(address, "- "), "* ")
	// An account's name can start with a curly quote, but then nothing closes it.
	if open := strings.TrimRightFunc(address, isQuote); open != address {
		address = strings.TrimLeftFunc(open, isQuote)
	}
	address = strings.TrimSpace(strings.TrimPrefix(address, "'"))
	if strings.Contains(address, "://") {
		u, err := url.Parse(address)
		if err == nil && (u.Scheme == "https" || u.Scheme == "http") && u.User == nil && len(u.Path) <= 1 {
			return u.Host
		}
	}
	return address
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

// parseAddress is stricter than [trust.ParseSubject], to which any word or number is a domain.
func parseAddress(text string) (trust.Subject, error) {
	if strings.Contains(text, "://") {
		return trust.Subject{}, fmt.Errorf("%.80q is a link, not an address", text)
	}
	subject, err := trust.ParseSubject(text)
	if err != nil || subject.IsAccount() {
		return subject, err
	}
	name := subject.String()
	dot := strings.LastIndexByte(name, '.')
	switch {
	case name[0] == '[', strings.Trim(name[dot+1:], "0123456789") == "":
		if _, err := netip.ParseAddr(strings.Trim(name, "[]")); err != nil || strings.Contains(text, "/") {
			return trust.Subject{}, fmt.Errorf("%.80q is neither a domain nor a single IP address", text)
		}
	case dot < 0:
		return trust.Subject{}, fmt.Errorf("%.80q is not a domain: it has no dot", text)
	}
	return subject, nil
}

// plainNumber undoes what a spreadsheet may do to a number.
var plainNumber = strings.NewReplacer("−", "-", ",", ".", "'", "")

// rating gives the row's score if it has one, or else its severity's.
func (r record) rating() (int, error) {
	if r.score == "" {
		return severityScore(r.severity)
	}
	text := plainNumber.Replace(r.score)
	score, err := strconv.ParseFloat(text, 64)
	_, decimals, _ := strings.Cut(text, ".") // Exactly three could be thousands.
	if err != nil || math.Abs(score) > 100 || score != math.Trunc(score) || decimals == "000" {
		return 0, fmt.Errorf("the score %.40q is not a whole number from -100 to 100", r.score)
	}
	return int(score), nil
}

func severityScore(severity string) (int, error) {
	switch strings.ToLower(severity) {
	case "", "suspend", "suspended", "block", "blocked":
		return ScoreSuspend, nil
	case "silence", "silenced", "limit", "limited":
		return ScoreSilence, nil
	case "noop", "none", "accept":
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
	words := strings.FieldsFunc(strings.ToValidUTF8(comment, " "), func(r rune) bool {
		return unicode.IsSpace(r) || unicode.IsControl(r) || unicode.Is(unicode.Bidi_Control, r)
	})
	return strings.Clone(strings.TrimSpace(text.Clip(strings.Join(words, " "), signing.MaxReason)))
}

// formulaStarts make a spreadsheet run a cell, unless an apostrophe comes first.
const formulaStarts = "=+-@"
