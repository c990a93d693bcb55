package config

import (
	"fmt"
	"net/url"
	"strings"

	"golang.org/x/net/idna"
)

// An Origin is a scheme and a host, spelled as a browser sends them. The zero Origin is none.
type Origin struct{ url.URL }

// UnmarshalText implements [encoding.TextUnmarshaler].
func (o *Origin) UnmarshalText(text []byte) error {
	*o = Origin{}
	if len(text) == 0 {
		return nil
	}
	u, err := url.Parse(strings.TrimSpace(string(text)))
	isWeb := err == nil && (u.Scheme == "http" || u.Scheme == "https")
	if isWeb && u.Hostname() != "" && u.User == nil && u.RawQuery == "" {
		path := strings.Trim(u.Path, "/")
		if host, err := idna.ToASCII(strings.ToLower(u.Host)); err == nil && (path == "" || path == "console") {
			o.Scheme, o.Host = u.Scheme, host
			return nil
		}
	}
	return fmt.Errorf("%.80q must be a scheme and a host, like https://hearsay.a.example", text)
}
