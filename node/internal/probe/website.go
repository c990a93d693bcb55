package probe

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"regexp"

	"hearsay/trust/criteria"
)

const (
	maxPageBytes   = 512 << 10
	maxHeaderBytes = 32 << 10
	maxRedirects   = 5
)

// contactDetails matches an address, or a link to a page that is named for holding one.
var contactDetails = regexp.MustCompile(
	`(?i)\b(mailto|xmpp):[^\s@"'<>]+@|href\s*=\s*["']?[^\s"'>]*(contact|kontakt|imprint|impressum)`)

// A page is a domain's front page, or the failure to get it.
type page struct {
	err        error
	status     int
	hasContact bool
}

func (p *Prober) fetchWebsite(ctx context.Context, domain string) page {
	// A transport of its own has no proxy, which would connect in the guard's stead.
	client := http.Client{
		Transport: &http.Transport{
			DialContext: p.dial, DisableKeepAlives: true, MaxResponseHeaderBytes: maxHeaderBytes,
			TLSClientConfig: &tls.Config{RootCAs: p.Roots, Time: p.Now}, TLSHandshakeTimeout: p.Timeout,
		},
		CheckRedirect: func(_ *http.Request, via []*http.Request) error {
			if len(via) > maxRedirects {
				return errors.New("too many redirects")
			}
			return nil
		},
	}
	front := url.URL{Scheme: "https", Host: domain, Path: "/"}
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, front.String(), nil)
	if err != nil {
		return page{err: err}
	}
	request.Header.Set("User-Agent", "hearsay (XEP-0275 assessment)")
	response, err := client.Do(request)
	if err != nil {
		return page{err: errors.Unwrap(err)} // Without the URL, which the note has no room for.
	}
	defer response.Body.Close()
	body, err := io.ReadAll(io.LimitReader(response.Body, maxPageBytes))
	return page{err: err, status: response.StatusCode, hasContact: contactDetails.Match(body)}
}

// fact judges the page. A server that publishes its contact addresses over XMPP need not repeat them there.
func (p page) fact(publishesContacts bool) criteria.Fact {
	switch {
	case isNotFound(p.err):
		return no("the site's name has no address")
	case p.err != nil:
		return unknown(p.err)
	case p.status == http.StatusNotFound || p.status == http.StatusGone:
		return no("the site has no front page")
	case p.status != http.StatusOK:
		return unknown(fmt.Errorf("the site answered with status %d", p.status))
	case p.hasContact:
		return yes("the front page has contact details, or links to them")
	case publishesContacts:
		return yes("there is a site, and the server publishes contact addresses")
	default:
		return unknown(errors.New("there is a site, but no contact details were found on its front page"))
	}
}
