package trust

import (
	"cmp"
	"crypto/sha256"
	"errors"
	"fmt"
	"net/netip"
	"path"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/net/publicsuffix"
)

const (
	// maxName bounds a host or an address, as DNS and mail do. A page's name past maxPage is replaced by its hash.
	maxName = 253
	maxPage = 200
	// maxSites bounds the parents of one host. The shortest are kept: those are the ones that get rated.
	maxSites = 5
	// A phone number has at most 15 digits (E.164).
	minPhone, maxPhone = 7, 15
	// A handle is as long as Telegram allows, which keeps "@home" and "@noon" out.
	minHandle, maxHandle = 5, 32

	asciiLetters = "abcdefghijklmnopqrstuvwxyz"
	asciiDigits  = "0123456789"
)

// trackers are the parameters that say who followed a link, and not where it leads. So do all that start with utm_.
var trackers = strings.Fields(`aff affid clickid dclid fbclid feature gbraid gclid igsh igshid mc_cid mc_eid msclkid
	ref ref_src referrer si ttclid twclid wbraid yclid`)

func hasScheme(text string) bool {
	scheme, _, found := strings.Cut(text, "://")
	return found && strings.Trim(strings.ToLower(scheme), asciiLetters) == ""
}

// parseLink keeps what names the page. It folds the case of all of it: pages that differ in nothing else are rare.
func parseLink(text string) (Subject, error) {
	host, page, err := splitLink(text)
	if err != nil {
		return Subject{}, err
	}
	if len(page) > maxPage {
		page = fmt.Sprintf("/~%.16x", sha256.Sum256([]byte(page)))
	}
	return Subject{linkPrefix + host + page}, nil
}

// splitLink gives the canonical host with any unusual port, and the canonical rest, which starts with a slash.
func splitLink(text string) (host, page string, err error) {
	if strings.ContainsFunc(text, unicode.IsSpace) {
		return "", "", errors.New("it contains a space")
	}
	if hasScheme(text) {
		_, text, _ = strings.Cut(text, "://")
	}
	text, fragment, _ := strings.Cut(strings.ReplaceAll(text, `\`, "/"), "#")
	text, query, _ := strings.Cut(text, "?")
	authority, file, _ := strings.Cut(text, "/")
	if host, err = canonicalAuthority(authority); err != nil {
		return "", "", err
	}
	page = "/" + escape(strings.TrimPrefix(trimEnd(path.Clean("/"+unescape(file))), "/")) + canonicalQuery(query)
	// A site with one page, such as matrix.to, names what it shows in the fragment.
	fragment = escape(trimEnd(unescape(fragment)))
	if page == "/" && (strings.ContainsAny(fragment, "/@!") || len(fragment) > 31) {
		page += "#" + fragment
	}
	return host, page, nil
}

func canonicalAuthority(authority string) (string, error) {
	host, port := authority[strings.LastIndexByte(authority, '@')+1:], ""
	if colon := strings.LastIndexByte(host, ':'); colon > strings.LastIndexByte(host, ']') {
		number, err := strconv.ParseUint(cmp.Or(trimEnd(host[colon+1:]), "80"), 10, 16)
		if err != nil {
			return "", errors.New("the port is no number up to 65535")
		}
		if number != 80 && number != 443 {
			port = fmt.Sprint(":", number)
		}
		host = host[:colon]
	}
	host, err := canonicalHost(unescape(host))
	return host + port, err
}

func canonicalHost(host string) (string, error) {
	if !strings.HasPrefix(host, "[") {
		host = trimEnd(host)
	}
	if strings.Contains(host, "@") || !isPlain(host) {
		var err error
		if host, err = canonicalDomain(host); err != nil {
			return "", err
		}
	}
	for strings.HasPrefix(host, "www.") && strings.Count(host, ".") > 1 {
		host = host[len("www."):]
	}
	switch {
	case !strings.ContainsAny(host, ".["):
		return "", errors.New("the host has no dot, so it is a public suffix or no public name")
	case len(host) > maxName:
		return "", errors.New("the host is too long")
	case visible(host) != host || host[0] != '[' && trimEnd(host) != host:
		return "", errors.New("the host hides a character in an escape or in punycode")
	}
	return host, nil
}

func canonicalQuery(query string) string {
	var kept []string
	for parameter := range strings.SplitSeq(query, "&") {
		parameter = escape(trimEnd(unescape(parameter)))
		name, _, _ := strings.Cut(parameter, "=")
		if parameter != "" && !strings.HasPrefix(name, "utm_") && !slices.Contains(trackers, name) {
			kept = append(kept, parameter)
		}
	}
	if kept == nil {
		return ""
	}
	slices.Sort(kept)
	return "?" + strings.Join(slices.Compact(kept), "&")
}

// trimEnd removes what belongs to the sentence around a link.
func trimEnd(text string) string {
	return strings.TrimRightFunc(text, func(r rune) bool {
		return !isAlphanumeric(r) && !unicode.IsMark(r) && r != utf8.RuneError
	})
}

func isAlphanumeric(r rune) bool { return unicode.IsLetter(r) || unicode.IsDigit(r) }

// unescape lets a % that starts no escape stand for itself, as browsers do.
func unescape(text string) string {
	var out []byte
	for i := 0; i < len(text); i++ {
		c := text[i]
		if c == '%' && i+2 < len(text) {
			if code, err := strconv.ParseUint(text[i+1:i+3], 16, 8); err == nil {
				c, i = byte(code), i+2
			}
		}
		out = append(out, c)
	}
	return string(out)
}

// escape folds the case, and leaves only what is safe to print and cannot be taken for the end of a part.
func escape(text string) string {
	if utf8.ValidString(text) { // Folding would make all pages that are named in an old encoding the same.
		text = strings.ToLower(text)
	}
	var out []byte
	for _, c := range []byte(text) {
		if strings.IndexByte(asciiLetters+asciiDigits+"/=-._~+,:;@!", c) >= 0 {
			out = append(out, c)
		} else {
			out = fmt.Appendf(out, "%%%02x", c)
		}
	}
	return string(out)
}

func parseSite(text string) (Subject, error) {
	link, err := parseLink(text)
	if err != nil {
		return Subject{}, err
	}
	sites := sitesOf(link)
	switch _, page, _ := strings.Cut(link.name, "/"); {
	case page != "":
		return Subject{}, errors.New("a site has no path: give the host alone, or the page as a link")
	case sites == nil:
		return Subject{}, errors.New("it is a public suffix, so it would cover unrelated sites")
	}
	return sites[0], nil
}

// sitesOf gives a link's host, and then its parents.
func sitesOf(link Subject) (sites []Subject) {
	host, _, _ := strings.Cut(link.name[len(linkPrefix):], "/")
	if colon := strings.LastIndexByte(host, ':'); colon > strings.LastIndexByte(host, ']') {
		host = host[:colon]
	}
	if isIP(host) {
		return []Subject{{sitePrefix + host}}
	}
	suffix, _ := publicsuffix.PublicSuffix(toPunycode(host))
	for left := strings.Count(host, ".") - strings.Count(suffix, "."); left > 0; left-- {
		if sites == nil || left < maxSites && !strings.HasPrefix(host, "www.") {
			sites = append(sites, Subject{sitePrefix + host})
		}
		_, host, _ = strings.Cut(host, ".")
	}
	return sites
}

func isIP(host string) bool {
	_, err := netip.ParseAddr(strings.Trim(host, "[]"))
	return err == nil
}

// parseContact reads an address, a handle or a phone number.
func parseContact(text string) (Subject, error) {
	text = strings.ToLower(text)
	for _, scheme := range []string{"xmpp:", "mailto:", "tel:"} {
		if rest, found := strings.CutPrefix(text, scheme); found {
			rest, _, _ = strings.Cut(rest, "?")
			text = strings.ToLower(unescape(strings.TrimPrefix(rest, "//")))
		}
	}
	switch name, isHandle := strings.CutPrefix(text, "@"); {
	case strings.Contains(name, "@"):
		return parseAddress(name)
	case !isHandle:
		return parsePhone(text)
	case len(name) < minHandle || len(name) > maxHandle || strings.Trim(name, asciiLetters+asciiDigits+"_") != "":
		return Subject{}, fmt.Errorf("a handle has %d to %d letters, digits and _", minHandle, maxHandle)
	default:
		return Subject{contactPrefix + text}, nil
	}
}

func parseAddress(text string) (Subject, error) {
	account, err := ParseAccount(text)
	switch {
	case err != nil:
		return Subject{}, err
	case len(account.name) > maxName:
		return Subject{}, errors.New("the address is too long")
	case visible(account.name) != account.name:
		return Subject{}, errors.New("the address hides a character in an escape or in punycode")
	}
	return Subject{contactPrefix + account.name}, nil
}

func isNumber(text string) bool { return strings.Trim(text, asciiDigits) == "" }

func parsePhone(text string) (Subject, error) {
	digits := strings.Join(strings.FieldsFunc(text, func(r rune) bool { return strings.ContainsRune("+ -.()", r) }), "")
	if strings.HasPrefix(digits, "00") { // It stands for +.
		digits = strings.TrimLeft(digits, "0")
	}
	if len(digits) < minPhone || len(digits) > maxPhone || !isNumber(digits) {
		return Subject{}, fmt.Errorf("a contact is an address, a @handle, or a number of %d to %d digits",
			minPhone, maxPhone)
	}
	return Subject{contactPrefix + digits}, nil
}

// IsOn reports whether the subject is a link on a site.
func (s Subject) IsOn(site Subject) bool {
	return s.Kind() == KindLink && slices.Contains(sitesOf(s), site)
}
