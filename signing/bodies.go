package signing

import (
	"errors"
	"fmt"
	"strings"
	"unicode/utf8"
)

const (
	// MaxReason bounds a rating's reason, in bytes: a category or one sentence.
	MaxReason = 200
	// maxDomains bounds the domains that a card, a profile or an endorsement names.
	maxDomains = 256
	// MaxAddresses bounds the addresses in a card or a profile, and so the dials that one causes.
	MaxAddresses = 16

	maxAddress = 512
)

// A Profile is what a node says about itself. Nothing proves it.
type Profile struct {
	Domains []string `cbor:"1,keyasint,omitempty"`
	// Addresses are libp2p multiaddrs.
	Addresses []string `cbor:"2,keyasint,omitempty"`
	// Contact is where to send complaints.
	Contact string `cbor:"3,keyasint,omitempty"`
}

func (Profile) kind() Kind { return KindProfile }

func (p Profile) check() error {
	return errors.Join(
		checkTexts("domain", p.Domains, maxDomains, maxDomain),
		checkTexts("address", p.Addresses, MaxAddresses, maxAddress),
		checkText("contact", p.Contact, maxName))
}

// An Endorsement says how far the origin trusts another node.
type Endorsement struct {
	// Trust is from 0 to 100.
	Trust int `cbor:"1,keyasint,omitempty"`
	// Domains are those that the origin's admin pinned to that node.
	Domains []string `cbor:"2,keyasint,omitempty"`
}

func (Endorsement) kind() Kind { return KindEndorsement }

func (e Endorsement) check() error {
	return errors.Join(checkRange("trust", e.Trust, 0, 100), checkTexts("domain", e.Domains, maxDomains, maxDomain))
}

// A Rating holds an opinion, a tally, or both. Each part is present when its expiry is.
type Rating struct {
	// Opinion is from -100 to 100.
	Opinion        int  `cbor:"1,keyasint,omitempty"`
	OpinionExpires Time `cbor:"2,keyasint,omitempty"`
	// Assessed marks an opinion that was computed from facts, and not given by the admin.
	Assessed bool   `cbor:"3,keyasint,omitempty"`
	Reason   string `cbor:"4,keyasint,omitempty"`

	// Points are report points, from 0 to 100, and Reporters is how many people gave them.
	Points    int    `cbor:"5,keyasint,omitempty"`
	Reporters uint32 `cbor:"6,keyasint,omitempty"`
	// Contacts counts the subject's first contacts with the origin's users, and
	// Complaints those among them that were reported.
	Contacts     uint32 `cbor:"7,keyasint,omitempty"`
	Complaints   uint32 `cbor:"8,keyasint,omitempty"`
	TallyExpires Time   `cbor:"9,keyasint,omitempty"`

	// Basis says where an opinion came from, so that its origin can put it back there after a restore.
	// It is [AdminBasis], or a higher number that only the origin can tell a list by. Others ignore it.
	Basis uint32 `cbor:"10,keyasint,omitempty" json:",omitempty"`
}

// AdminBasis marks the admin's own rating.
const AdminBasis = 1

func (Rating) kind() Kind { return KindRating }

func (r Rating) check() error {
	switch {
	case !r.OpinionExpires.valid() || !r.TallyExpires.valid():
		return errors.New("the expiry is out of range")
	case r.OpinionExpires == 0 && r.TallyExpires == 0:
		return errors.New("the rating has no expiry")
	case r.Complaints > r.Contacts:
		return errors.New("there are more complaints than contacts")
	}
	return errors.Join(checkRange("score", r.Opinion, -100, 100), checkRange("points", r.Points, 0, 100),
		checkText("reason", r.Reason, MaxReason))
}

// An AffiliationType is an account's tie to its server, in the words of XEP-0489.
type AffiliationType string

// The affiliations, from the loosest to the closest.
const (
	Anonymous  AffiliationType = "anonymous"
	Registered AffiliationType = "registered"
	Member     AffiliationType = "member"
	Admin      AffiliationType = "admin"
)

// ParseAffiliationType reads an affiliation in any letter case.
func ParseAffiliationType(text string) (AffiliationType, error) {
	t := AffiliationType(strings.ToLower(strings.TrimSpace(text)))
	return t, t.check()
}

// Vouches reports whether the home knows the person: anyone can have the other affiliations.
func (t AffiliationType) Vouches() bool { return t == Member || t == Admin }

func (t AffiliationType) check() error {
	switch t {
	case Anonymous, Registered, Member, Admin:
		return nil
	default:
		return fmt.Errorf("unknown affiliation %.40q: use anonymous, registered, member or admin", string(t))
	}
}

// An Affiliation is what a home says about one of its accounts.
type Affiliation struct {
	Type AffiliationType `cbor:"1,keyasint"`
	// Since is the start of the UTC day on which the account was made.
	Since Time `cbor:"2,keyasint,omitempty"`
	// Trust is XEP-0489's, from 0 to 100.
	Trust *int `cbor:"3,keyasint,omitempty"`
	// Points are the account's XEP-0275 points, from -100 to 100.
	Points *int `cbor:"4,keyasint,omitempty"`
}

func (Affiliation) kind() Kind { return KindAffiliation }

func (a Affiliation) check() error {
	err := a.Type.check()
	if !a.Since.valid() {
		err = errors.Join(err, errors.New("the date is out of range"))
	}
	if a.Trust != nil {
		err = errors.Join(err, checkRange("trust", *a.Trust, 0, 100))
	}
	if a.Points != nil {
		err = errors.Join(err, checkRange("points", *a.Points, -100, 100))
	}
	return err
}

func checkRange(what string, value, least, most int) error {
	if value < least || value > most {
		return fmt.Errorf("%s %d is not between %d and %d", what, value, least, most)
	}
	return nil
}

func checkText(what, text string, longest int) error {
	switch {
	case len(text) > longest:
		return fmt.Errorf("the %s has %d bytes, and at most %d fit", what, len(text), longest)
	case !utf8.ValidString(text):
		return fmt.Errorf("the %s is not UTF-8", what)
	}
	return nil
}

func checkTexts(what string, texts []string, most, longest int) error {
	if len(texts) > most {
		return fmt.Errorf("the %s list has %d entries, and at most %d fit", what, len(texts), most)
	}
	for _, text := range texts {
		if err := checkText(what, text, longest); err != nil {
			return err
		}
	}
	return nil
}
