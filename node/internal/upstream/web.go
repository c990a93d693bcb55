package upstream

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"mime"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"hearsay/internal/netfault"
	"hearsay/internal/safefile"
	"hearsay/node/admin"
	"hearsay/node/internal/blocklist"
	"hearsay/node/internal/local"
	"hearsay/node/internal/textfile"
	"hearsay/signing"
)

const (
	// A server has answerTimeout to begin its answer, and downloadTimeout to send the largest list.
	answerTimeout   = 30 * time.Second
	downloadTimeout = 10 * time.Minute
	maxRedirects    = 5
	// maxHeaders bounds an answer's headers, in bytes, and so the validators that are stored.
	maxHeaders = 64 << 10
)

// A version tells one state of a list on the web from another.
type version struct {
	ETag         string `json:"etag,omitempty"`
	LastModified string `json:"last_modified,omitempty"`
	// Digest spares the node the work when a server sends the same list again.
	Digest signing.Hash `json:"digest,omitzero"`
}

func newWebClient() *http.Client {
	return &http.Client{
		Timeout:       downloadTimeout,
		CheckRedirect: checkRedirect,
		Transport: &http.Transport{
			Proxy: http.ProxyFromEnvironment, DisableKeepAlives: true,
			TLSHandshakeTimeout: answerTimeout, ResponseHeaderTimeout: answerTimeout,
			MaxResponseHeaderBytes: maxHeaders,
		},
	}
}

// checkRedirect keeps a fetch at the server that the admin named, and never lets it drop TLS.
func checkRedirect(next *http.Request, via []*http.Request) error {
	from, to := via[len(via)-1].URL, next.URL
	sameHost := strings.EqualFold(to.Hostname(), from.Hostname())
	secured := sameHost && from.Scheme == "http" && to.Scheme == "https" && to.Port() == ""
	switch {
	case len(via) > maxRedirects:
		return fmt.Errorf("it redirects more than %d times", maxRedirects)
	case secured, to.Scheme == from.Scheme && strings.EqualFold(to.Host, from.Host):
		return nil
	default:
		return fmt.Errorf("it redirects to another server, at %.200q; subscribe to that address if you trust it",
			redact(to))
	}
}

// past gives a Last-Modified unless it is in the future, where every later change would seem older than it.
func past(lastModified string, now time.Time) string {
	if at, err := http.ParseTime(lastModified); err != nil || at.After(now) {
		return ""
	}
	return lastModified
}

var errOwnList = admin.Hint(
	errors.New("this node serves that list itself, so its verdicts would come back as evidence"),
	"subscribe to other people's lists only")

// download fetches a list, unless it is still the version that is held.
func (s *Subscriptions) download(ctx context.Context, sub subscription) (delivery, error) {
	held, now := sub.Version, s.state.Now()
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, sub.Source.URL, nil)
	if err != nil {
		return delivery{}, withoutURL(err)
	}
	for name, value := range map[string]string{
		"User-Agent": "hearsay", "If-None-Match": held.ETag, "If-Modified-Since": past(held.LastModified, now),
	} {
		if value != "" {
			request.Header.Set(name, value)
		}
	}
	response, err := s.web.Do(request)
	if err != nil {
		return delivery{}, withoutURL(err)
	}
	defer response.Body.Close()
	switch code := response.StatusCode; {
	case response.Header.Get(blocklist.NodeHeader) == s.state.Verdicts.View().Self().String():
		return delivery{}, errOwnList
	case code == http.StatusNotModified && held != version{}:
		return delivery{unchanged: true, version: held}, nil
	case code != http.StatusOK:
		return delivery{}, fmt.Errorf("the server answered %d %s", code, http.StatusText(code))
	}
	body, err := readBody(response)
	if err != nil {
		return delivery{}, err
	}
	modified := past(response.Header.Get("Last-Modified"), s.state.Now())
	got := version{response.Header.Get("ETag"), modified, sha256.Sum256(body)}
	d := delivery{version: got, unchanged: got.Digest == held.Digest, format: sub.Format}
	// A server such as Hearsay's own says that nobody is listed with no bytes at all.
	if d.unchanged || len(body) == 0 {
		return d, nil
	}
	list, err := blocklist.Parse(body, admin.ListReading{Format: sub.Format, Allow: sub.Allow})
	// Nobody reads a fetch's bad lines, so an error page that names a host must not pass. A tie keeps what is held.
	list.Invalid = slices.Concat(list.Prose, list.Invalid)
	if bad, good := len(list.Invalid), list.Understood(); bad > good || bad > 0 && bad == good && held != (version{}) {
		return delivery{}, list.MostlyBad()
	}
	d.skipped, d.garbled, d.format = len(list.Invalid)+list.Masked, list.Garbled, list.Format
	d.badLines = slices.Clone(list.Invalid[:min(len(list.Invalid), admin.MaxShown)])
	d.entries = make([]local.ListEntry, len(list.Entries))
	for i, entry := range list.Entries {
		d.entries[i] = local.ListEntry{Ref: entry.Subject.Ref(), Score: entry.Score, Reason: entry.Reason}
	}
	return d, err
}

// readBody bounds the list as it is once unpacked, and converted from the charset that the server declares.
func readBody(response *http.Response) ([]byte, error) {
	from, size := io.Reader(response.Body), response.ContentLength
	_, parameters, _ := mime.ParseMediaType(response.Header.Get("Content-Type"))
	if declared, err := htmlindex.Get(parameters["charset"]); err == nil && declared != unicode.UTF8 {
		from, size = transform.NewReader(from, textfile.Decoder(declared)), -1
	}
	body, err := safefile.Read(from, size, blocklist.MaxSize)
	if err != nil && !errors.Is(err, safefile.TooLarge(blocklist.MaxSize)) {
		return nil, fmt.Errorf("the download broke off: %w", netfault.Plain(err))
	}
	return body, err
}

// withoutURL keeps a token in the address out of logs, and Go's words from the admin.
func withoutURL(err error) error {
	if failure, ok := errors.AsType[*url.Error](err); ok {
		err = failure.Err
	}
	return netfault.Plain(err)
}
