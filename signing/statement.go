package signing

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"time"

	"github.com/fxamacker/cbor/v2"
)

// A Time is whole seconds since 1970. Zero means none.
type Time int64

// At rounds t down to a Time. The zero time gives zero.
func At(t time.Time) Time {
	if t.IsZero() {
		return 0
	}
	return Time(t.Unix())
}

// UTC is the inverse of [At].
func (t Time) UTC() time.Time {
	if t == 0 {
		return time.Time{}
	}
	return time.Unix(int64(t), 0).UTC()
}

// Add returns t+d, in whole seconds.
func (t Time) Add(d time.Duration) Time { return t + Time(d/time.Second) }

// valid keeps times within the years 1970 to 9999, which every text format can spell.
func (t Time) valid() bool { return t >= 0 && t < 253402300800 }

// A Key says what a statement is about: the SHA-256 of a subject's canonical
// address, or the ID of an endorsed node.
type Key [sha256.Size]byte

// KeyOf hashes a name, which must be canonical already.
func KeyOf(name string) Key { return sha256.Sum256([]byte(name)) }

// ParseKey reads 64 hexadecimal digits.
func ParseKey(text string) (Key, error) {
	raw, err := hex.DecodeString(text)
	if err != nil || len(raw) != len(Key{}) {
		return Key{}, fmt.Errorf("%.80q is not a SHA-256 hash, which has 64 hexadecimal digits", text)
	}
	return Key(raw), nil
}

// String gives the key in lower-case hexadecimal, as block lists spell it.
func (k Key) String() string { return hex.EncodeToString(k[:]) }

// Compare orders keys by their bytes.
func (k Key) Compare(other Key) int { return bytes.Compare(k[:], other[:]) }

// MarshalText implements [encoding.TextMarshaler].
func (k Key) MarshalText() ([]byte, error) { return []byte(k.String()), nil }

// UnmarshalText implements [encoding.TextUnmarshaler].
func (k *Key) UnmarshalText(text []byte) (err error) {
	*k, err = ParseKey(string(text))
	return err
}

// A Kind is the sort of thing that a statement says.
type Kind uint64

// The kinds that this version knows.
const (
	KindProfile Kind = iota + 1
	KindEndorsement
	KindRating
	KindAffiliation
	KindLinks
	// kindFingerprint is on the wire only. It is a rating whose Domain is [FingerprintDomain], under a kind
	// of its own so that nodes which know no fingerprints take it for no account.
	kindFingerprint
)

// FingerprintDomain is the Domain of a rating whose key is the hash of a fingerprint. No domain is spelled so.
const FingerprintDomain = "#"

// Feed is the feed that carries statements of this kind. In the other they count for nothing.
func (k Kind) Feed() Feed {
	if k == KindAffiliation || k == KindLinks {
		return FeedAffiliations
	}
	return FeedWeb
}

// A Body is what a statement says: a [Profile], [Endorsement], [Rating], [Affiliation] or [Links].
type Body interface {
	kind() Kind
	check() error
}

// A Statement is one thing that a node says first-hand.
type Statement struct {
	Kind Kind
	Key  Key
	// Name is the subject in clear, if it travels so. Key is then its hash.
	Name string
	// Domain is the domain of an account that travels as a hash. Nothing proves it.
	Domain string
	Issued Time
	// Body is nil in a retraction.
	Body Body
	// Memo is the origin's encrypted note to itself, for after a restore. It means nothing to others.
	Memo string
}

// A Topic is what a statement replaces: the one before of the same kind and key.
type Topic struct {
	Kind Kind `json:"kind"`
	Key  Key  `json:"key"`
}

// Topic gives the statement's.
func (s Statement) Topic() Topic { return Topic{s.Kind, s.Key} }

// The longest domain, and the longest bare JID, in bytes (RFC 7622).
const (
	maxDomain = 1023
	maxName   = 2*maxDomain + 1
)

// Check reports why readers would skip the statement, if they would.
func (s Statement) Check() error {
	switch {
	case s.Kind < KindProfile || s.Kind > KindLinks:
		return fmt.Errorf("unknown kind %d", s.Kind)
	case s.Kind == KindProfile && s.Key != Key{}:
		return errors.New("a profile has no key")
	case !s.Issued.valid():
		return errors.New("the date is out of range")
	case s.Body != nil && s.Body.kind() != s.Kind:
		return errors.New("the body is of another kind")
	}
	err := errors.Join(checkText("name", s.Name, maxName), checkText("domain", s.Domain, maxDomain))
	if err != nil || s.Body == nil {
		return err
	}
	return s.Body.check()
}

// Encode gives the statement's wire form within a batch of the given time.
func (s Statement) Encode(batchTime Time) ([]byte, error) {
	if err := s.Check(); err != nil {
		return nil, err
	}
	wire := wireStatement{Kind: s.Kind, Name: s.Name, Retracted: s.Body == nil, Memo: []byte(s.Memo)}
	if s.Name == "" && s.Kind != KindProfile {
		wire.Key, wire.Domain = s.Key[:], s.Domain
	}
	if wire.Kind == KindRating && wire.Domain == FingerprintDomain {
		wire.Kind, wire.Domain = kindFingerprint, ""
	}
	if s.Issued < batchTime {
		wire.Issued = s.Issued
	}
	if s.Body != nil {
		wire.Body = must(encoding.Marshal(s.Body))
	}
	return encoding.Marshal(wire)
}

type wireStatement struct {
	Kind      Kind            `cbor:"1,keyasint"`
	Name      string          `cbor:"2,keyasint,omitempty"`
	Key       []byte          `cbor:"3,keyasint,omitempty"`
	Domain    string          `cbor:"4,keyasint,omitempty"`
	Issued    Time            `cbor:"5,keyasint,omitempty"`
	Retracted bool            `cbor:"6,keyasint,omitempty"`
	Body      cbor.RawMessage `cbor:"7,keyasint,omitempty"`
	Memo      []byte          `cbor:"8,keyasint,omitempty"`
}

// DecodeStatement is the inverse of [Statement.Encode]. It fails for whatever a reader skips.
func DecodeStatement(data []byte, batchTime Time) (Statement, error) {
	s, scanned := scanRating(data)
	if !scanned {
		var err error
		if s, err = decodeWire(data); err != nil {
			return Statement{}, err
		}
	}
	if s.Issued == 0 || s.Issued > batchTime {
		s.Issued = batchTime
	}
	return s, s.Check()
}

// decodeWire reads a statement of any shape, and leaves its values unchecked.
func decodeWire(data []byte) (s Statement, err error) {
	var wire wireStatement
	if err := decoding.Unmarshal(data, &wire); err != nil {
		return Statement{}, err
	}
	if wire.Kind == kindFingerprint {
		wire.Kind, wire.Name, wire.Domain = KindRating, "", FingerprintDomain
	}
	s = Statement{Kind: wire.Kind, Name: wire.Name, Issued: wire.Issued, Memo: string(wire.Memo)}
	switch {
	case wire.Name != "":
		s.Key = KeyOf(wire.Name)
	case len(wire.Key) == len(s.Key):
		s.Key, s.Domain = Key(wire.Key), wire.Domain
	case wire.Kind != KindProfile:
		return Statement{}, errors.New("the statement has neither a name nor a key")
	}
	if decode, known := bodyDecoders[wire.Kind]; known && !wire.Retracted {
		s.Body, err = decode(wire.Body)
	}
	return s, err
}

var bodyDecoders = map[Kind]func([]byte) (Body, error){
	KindProfile:     decodeAs[Profile],
	KindEndorsement: decodeAs[Endorsement],
	KindRating:      decodeAs[Rating],
	KindAffiliation: decodeAs[Affiliation],
	KindLinks:       decodeAs[Links],
}

func decodeAs[B Body](data []byte) (Body, error) {
	var body B
	err := decoding.Unmarshal(data, &body)
	return body, err
}
