package trust

import (
	"errors"
	"fmt"
	"net/netip"
	"net/url"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/xdg-go/stringprep"
	"golang.org/x/net/idna"
	"golang.org/x/net/publicsuffix"
	"golang.org/x/text/cases"
	"golang.org/x/text/unicode/norm"
)

const (
	// maxPart is RFC 7622's bound on a local part and on a domain, in bytes.
	maxPart = 1023
	// maxAddress leaves room for a resource, and for an address that is written with escapes.
	maxAddress = 8 * maxPart
	acePrefix  = "xn--"
)

// isPlain recognises the addresses that are canonical as they stand, which nearly all are.
func isPlain(text string) bool {
	account, last := false, byte('.')
	for i := range len(text) {
		c := text[i]
		switch {
		case 'a' <= c && c <= 'z', '0' <= c && c <= '9', c == '_':
		case c == '-' && last != '-': // Two could be punycode.
		case c == '.' && last != '.' && last != '@':
		case c == '@' && !account && i > 0:
			account = true
		default:
			return false
		}
		last = c
	}
	return last != '.' && last != '@' && len(text) <= maxPart
}

func canonical(text string) (string, error) {
	if len(text) > maxAddress {
		return "", errors.New("it is too long")
	}
	bare, err := bareAddress(strings.TrimSpace(text))
	if err != nil {
		return "", err
	}
	local, domain, account := strings.Cut(bare, "@")
	if !account {
		return canonicalPattern(bare)
	}
	if local, err = canonicalLocal(local); err != nil {
		return "", err
	}
	if domain, err = canonicalDomain(domain); err != nil {
		return "", err
	}
	return local + "@" + domain, nil
}

// bareAddress strips the resource, and what makes an address a URI (RFC 5122).
func bareAddress(text string) (string, error) {
	const scheme = "xmpp:"
	bare, _, _ := strings.Cut(text, "/")
	if len(bare) >= len(scheme) && strings.EqualFold(bare[:len(scheme)], scheme) {
		bare, _, _ = strings.Cut(bare[len(scheme):], "?")
		var err error
		if bare, err = url.PathUnescape(bare); err != nil {
			return "", err
		}
	}
	if !utf8.ValidString(bare) {
		return "", errors.New("it is not UTF-8")
	}
	return bare, nil
}

// prepareLocal maps an account's name as stringprep (RFC 3454) does, since that
// is how deployed servers route and hash. Like them it leaves alone what Unicode
// 3.2 had not assigned: ᵃlice is another account than alice, and must not earn
// her a verdict.
func prepareLocal(text string) string {
	var out, run []byte
	for _, r := range text {
		switch folded, folds := stringprep.TableB2.Map(r); {
		case mapsToNothing(r):
		case stringprep.TableA1.Contains(r):
			out, run = utf8.AppendRune(append(out, normalize(string(run))...), r), run[:0]
		case uncorrected[r] != 0:
			run = utf8.AppendRune(run, uncorrected[r])
		case folds:
			run = append(run, string(folded)...)
		default:
			run = utf8.AppendRune(run, r)
		}
	}
	return string(out) + normalize(string(run))
}

// uncorrected has the ideographs that Unicode 4.0 gave another normal form. Stringprep keeps the old one.
var uncorrected = map[rune]rune{0x2F868: 0x2136A, 0x2F874: 0x5F33, 0x2F91F: 0x43AB, 0x2F95F: 0x7AAE, 0x2F9BF: 0x4D57}

// normalize gives NFKC. The library breaks a run of more than 30 combining marks with a
// joiner, which servers do not, so such a text is put in order and composed here.
func normalize(text string) string {
	normal := norm.NFKC.String(text)
	if !strings.Contains(normal, norm.GraphemeJoiner) {
		return normal
	}
	letters := []rune(strings.ReplaceAll(norm.NFKD.String(text), norm.GraphemeJoiner, ""))
	sortMarks(letters)
	return compose(letters)
}

// combiningClass orders the marks on one letter. It is zero for what is no mark.
func combiningClass(r rune) int { return int(norm.NFD.PropertiesString(string(r)).CCC()) }

func sortMarks(letters []rune) {
	for start := 0; start < len(letters); start++ {
		end := start
		for end < len(letters) && combiningClass(letters[end]) != 0 {
			end++
		}
		slices.SortStableFunc(letters[start:end], func(a, b rune) int { return combiningClass(a) - combiningClass(b) })
		start = end
	}
}

// compose joins to each letter the marks that have one code point with it, unless one of their class stands between.
func compose(letters []rune) string {
	var out []rune
	base := -1
	for _, r := range letters {
		last := len(out) - 1
		if base >= 0 && (base == last || combiningClass(out[last]) < combiningClass(r)) {
			joined := []rune(norm.NFC.String(string(out[base]) + string(r)))
			if len(joined) == 1 {
				out[base] = joined[0]
				continue
			}
		}
		if combiningClass(r) == 0 {
			base = len(out)
		}
		out = append(out, r)
	}
	return string(out)
}

// prepareDomain maps by today's Unicode, as resolvers do: spellings that lead to
// one DNS name have one owner.
func prepareDomain(text string) string {
	text = strings.Map(func(r rune) rune {
		if mapsToNothing(r) {
			return -1
		}
		return r
	}, text)
	// Normalising can uncover capitals (™ is TM), so fold after it too. Cherokee
	// folds back and forth between its cases; lowering first pins it to one.
	for range 2 {
		text = normalize(cases.Fold().String(strings.Map(lowerCherokee, text)))
	}
	return text
}

func lowerCherokee(r rune) rune {
	if unicode.Is(unicode.Cherokee, r) {
		return unicode.ToLower(r)
	}
	return r
}

// mapsToNothing is table B.1 of RFC 3454.
func mapsToNothing(r rune) bool {
	switch r {
	case 0x00AD, 0x034F, 0x1806, 0x180B, 0x180C, 0x180D, 0x200B, 0x200C, 0x200D, 0x2060, 0xFEFF:
		return true
	default:
		return 0xFE00 <= r && r <= 0xFE0F
	}
}

// unroutable is true of what stringprep prohibits in every part of an address.
func unroutable(r rune) bool {
	return unicode.IsSpace(r) || unicode.IsControl(r) || r == utf8.RuneError ||
		r == 0x200E || r == 0x200F || 0x202A <= r && r <= 0x202E
}

func canonicalLocal(local string) (string, error) {
	local = prepareLocal(local)
	for _, r := range local {
		if unroutable(r) || strings.ContainsRune(`"&'/:<>@`, r) {
			return "", fmt.Errorf("the name before @ contains %q", r)
		}
	}
	switch {
	case local == "":
		return "", errors.New("there is no name before @")
	case len(local) > maxPart:
		return "", errors.New("the name before @ is too long")
	}
	return local, nil
}

// canonicalPattern reads a domain or a wildcard.
func canonicalPattern(text string) (string, error) {
	text, wildcard := strings.CutPrefix(text, wildcardPrefix)
	domain, err := canonicalDomain(text)
	if err != nil || !wildcard {
		return domain, err
	}
	ascii := toPunycode(domain)
	if suffix, _ := publicsuffix.PublicSuffix(ascii); suffix == ascii || domain[0] == '[' {
		return "", fmt.Errorf("%s is a public suffix or an IP address, so the wildcard would cover unrelated servers",
			domain)
	}
	return wildcardPrefix + domain, nil
}

func canonicalDomain(domain string) (string, error) {
	if inner, ok := strings.CutPrefix(domain, "["); ok {
		inner, closed := strings.CutSuffix(inner, "]")
		ip, err := netip.ParseAddr(inner)
		if !closed || err != nil || !ip.Is6() || ip.Zone() != "" {
			return "", errors.New("the brackets hold no IPv6 address")
		}
		return "[" + ip.String() + "]", nil
	}
	domain = strings.TrimSuffix(strings.ReplaceAll(prepareDomain(domain), "。", "."), ".")
	if domain == "" {
		return "", errors.New("there is no domain")
	}
	labels := strings.Split(domain, ".")
	for i, label := range labels {
		if err := checkLabel(label); err != nil {
			return "", err
		}
		labels[i] = fromPunycode(label)
	}
	domain = strings.Join(labels, ".")
	if len(domain) > maxPart {
		return "", errors.New("the domain is too long")
	}
	return domain, nil
}

func checkLabel(label string) error {
	if label == "" {
		return errors.New("the domain has a dot too many")
	}
	for _, r := range label {
		plain := 'a' <= r && r <= 'z' || '0' <= r && r <= '9' || r == '-' || r == '_'
		if r < utf8.RuneSelf && !plain || unroutable(r) || r == '。' {
			return fmt.Errorf("the domain contains %q", r)
		}
	}
	return nil
}

// fromPunycode decodes a label, unless the result would name another domain:
// xn--strae-oqa holds ß, which servers read as ss. Such a label stays as it is.
func fromPunycode(label string) string {
	if !strings.HasPrefix(label, acePrefix) {
		return label
	}
	decoded, err := idna.Punycode.ToUnicode(label)
	if err != nil || checkLabel(decoded) != nil || prepareDomain(decoded) != decoded || toPunycode(decoded) != label {
		return label
	}
	return decoded
}

// toPunycode leaves ASCII labels alone, where the library would decode and re-encode them.
func toPunycode(domain string) string {
	labels := strings.Split(domain, ".")
	for i, label := range labels {
		if utf8.RuneCountInString(label) == len(label) || strings.HasPrefix(label, acePrefix) {
			continue
		}
		if ascii, err := idna.Punycode.ToASCII(label); err == nil {
			labels[i] = ascii
		}
	}
	return strings.Join(labels, ".")
}
