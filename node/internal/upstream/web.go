package upstream

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"time"

	"hearsay/internal/safefile"
	"hearsay/node/internal/blocklist"
	"hearsay/node/internal/local"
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

// download fetches a list, unless it is still the version that is held.
func download(ctx context.Context, client *http.Client, address string, held version) (delivery, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, address, nil)
	if err != nil {
		return delivery{}, withoutURL(err)
	}
	for name, value := range map[string]string{
		"User-Agent": "hearsay", "If-None-Match": held.ETag, "If-Modified-Since": held.LastModified,
	} {
		if value != "" {
			request.Header.Set(name, value)
		}
	}
	response, err := client.Do(request)
	if err != nil {
		return delivery{}, withoutURL(err)
	}
	defer response.Body.Close()
	switch code := response.StatusCode; {
	case code == http.StatusNotModified && held != version{}:
		return delivery{unchanged: true, version: held}, nil
	case code != http.StatusOK:
		return delivery{}, fmt.Errorf("the server answered %d %s", code, http.StatusText(code))
	}
	// The bound is on the list as it is unpacked.
	body, err := safefile.Read(response.Body, response.ContentLength, blocklist.MaxSize)
	if errors.Is(err, safefile.TooLarge(blocklist.MaxSize)) {
		return delivery{}, err
	}
	if err != nil {
		return delivery{}, fmt.Errorf("the download broke off: %w", err)
	}
	got := version{response.Header.Get("ETag"), response.Header.Get("Last-Modified"), sha256.Sum256(body)}
	d := delivery{version: got, unchanged: got.Digest == held.Digest}
	// A server such as Hearsay's own says that nobody is listed with no bytes at all.
	if d.unchanged || len(body) == 0 {
		return d, nil
	}
	list, err := blocklist.Parse(body)
	d.entries, d.skipped = make([]local.ListEntry, len(list.Entries)), len(list.Invalid)+list.Masked
	for i, entry := range list.Entries {
		d.entries[i] = local.ListEntry{Ref: entry.Subject.Ref(), Score: entry.Score, Reason: entry.Reason}
	}
	return d, err
}

// withoutURL keeps a token in the address out of logs.
func withoutURL(err error) error {
	if failure, ok := errors.AsType[*url.Error](err); ok {
		return failure.Err
	}
	return err
}
