package signing

import (
	"crypto/ed25519"
	"encoding/binary"
	"errors"
	"fmt"
	"net/url"
	"slices"
)

const (
	// MaxLinks bounds the links that one account shows.
	MaxLinks = 8

	maxURL = 512
)

// A Link is a provider's word that a URL says more about an account. The
// provider's working key signs
//
//	"hearsay link v1\n" || subject key || expires as 8 bytes, big-endian || URL
type Link struct {
	Provider  Certificate `cbor:"1,keyasint"`
	URL       string      `cbor:"2,keyasint"`
	Expires   Time        `cbor:"3,keyasint"`
	Signature []byte      `cbor:"4,keyasint"`
}

// SignLink signs a link about a subject. The URL must be an http or https one.
func (k WorkingKey) SignLink(subject Key, address string, expires Time) (Link, error) {
	link := Link{Provider: k.certificate, URL: address, Expires: expires}
	link.Signature = ed25519.Sign(k.private, link.message(subject))
	return link, link.check()
}

// Verify checks that the provider signed this link about this subject.
func (l Link) Verify(subject Key) error {
	if err := errors.Join(l.check(), l.Provider.Verify()); err != nil {
		return err
	}
	if !ed25519.Verify(l.Provider.Working[:], l.message(subject), l.Signature) {
		return fmt.Errorf("%w on the link", ErrBadSignature)
	}
	return nil
}

func (l Link) message(subject Key) []byte {
	message := append([]byte("hearsay link v1\n"), subject[:]...)
	message = binary.BigEndian.AppendUint64(message, uint64(l.Expires))
	return append(message, l.URL...)
}

func (l Link) check() error {
	parsed, err := url.Parse(l.URL)
	switch {
	case err != nil || parsed.Host == "" || parsed.Scheme != "https" && parsed.Scheme != "http":
		return fmt.Errorf("%.80q is not an http or https URL", l.URL)
	case l.Expires == 0 || !l.Expires.valid():
		return errors.New("the link's expiry is out of range")
	case len(l.Signature) != ed25519.SignatureSize:
		return errors.New("the link's signature has the wrong length")
	}
	return checkText("URL", l.URL, maxURL)
}

// Links are those that an account has agreed to show. Its home publishes them.
type Links []Link

func (Links) kind() Kind { return KindLinks }

func (links Links) check() error {
	if len(links) == 0 || len(links) > MaxLinks {
		return fmt.Errorf("an account shows from 1 to %d links, not %d", MaxLinks, len(links))
	}
	for _, link := range links {
		if err := link.check(); err != nil {
			return err
		}
	}
	return nil
}

// Live gives the links that have not expired.
func (links Links) Live(now Time) Links {
	return slices.DeleteFunc(slices.Clone(links), func(l Link) bool { return l.Expires <= now })
}
