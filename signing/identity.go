package signing

import (
	"bytes"
	"crypto/ed25519"
	"crypto/rand"
	"encoding/base32"
	"encoding/binary"
	"errors"
	"fmt"
	"strings"
)

// A NodeID names a node for good: it is the public half of its root key.
type NodeID [ed25519.PublicKeySize]byte

var idEncoding = base32.NewEncoding("abcdefghijklmnopqrstuvwxyz234567").WithPadding(base32.NoPadding)

// ParseNodeID reads what [NodeID.String] wrote, in either letter case.
func ParseNodeID(text string) (NodeID, error) {
	lower := strings.ToLower(text)
	raw, err := idEncoding.DecodeString(lower)
	if err != nil || len(raw) != len(NodeID{}) || NodeID(raw).String() != lower {
		return NodeID{}, fmt.Errorf("%.80q is not a node ID, which has 52 letters and digits", text)
	}
	return NodeID(raw), nil
}

// String gives the ID in lower-case base32, without padding.
func (id NodeID) String() string { return idEncoding.EncodeToString(id[:]) }

// Short gives enough of the ID for a person to tell nodes apart.
func (id NodeID) Short() string { return id.String()[:10] }

// Compare orders IDs by their bytes.
func (id NodeID) Compare(other NodeID) int { return bytes.Compare(id[:], other[:]) }

// MarshalText implements [encoding.TextMarshaler].
func (id NodeID) MarshalText() ([]byte, error) { return []byte(id.String()), nil }

// UnmarshalText implements [encoding.TextUnmarshaler].
func (id *NodeID) UnmarshalText(text []byte) (err error) {
	*id, err = ParseNodeID(string(text))
	return err
}

// A Seed is the secret from which an Ed25519 key is derived.
type Seed [ed25519.SeedSize]byte

// NewSeed returns a random seed.
func NewSeed() (seed Seed) {
	_, _ = rand.Read(seed[:]) // Documented never to fail.
	return seed
}

// A RootKey certifies working keys and signs nothing else, so it can be kept offline.
type RootKey struct{ private ed25519.PrivateKey }

// NewRootKey derives a root key from its seed.
func NewRootKey(seed Seed) RootKey { return RootKey{ed25519.NewKeyFromSeed(seed[:])} }

// ID is the ID of the node that this key stands for.
func (k RootKey) ID() NodeID { return NodeID(publicHalf(k.private)) }

// Seed returns the key's secret.
func (k RootKey) Seed() Seed { return Seed(k.private.Seed()) }

// Certify makes the working key of the given generation from a seed.
func (k RootKey) Certify(seed Seed, generation uint32) WorkingKey {
	private := ed25519.NewKeyFromSeed(seed[:])
	certificate := Certificate{Root: k.ID(), Generation: generation, Working: publicHalf(private)}
	copy(certificate.Signature[:], ed25519.Sign(k.private, certificate.message()))
	return WorkingKey{certificate, private}
}

// A PublicKey is the public half of a working key.
type PublicKey [ed25519.PublicKeySize]byte

func publicHalf(private ed25519.PrivateKey) PublicKey { return PublicKey(private[ed25519.SeedSize:]) }

// A Signature is an Ed25519 signature.
type Signature [ed25519.SignatureSize]byte

// A Certificate is a root key's word that a working key speaks for it.
type Certificate struct {
	Root       NodeID
	Generation uint32
	Working    PublicKey
	Signature  Signature
}

// wireCertificate has slices, because the decoder pads or cuts a byte string to fit an array.
type wireCertificate struct {
	_          struct{} `cbor:",toarray"`
	Root       []byte
	Generation uint32
	Working    []byte
	Signature  []byte
}

// MarshalCBOR gives the certificate's wire form.
func (c Certificate) MarshalCBOR() ([]byte, error) {
	return encoding.Marshal(wireCertificate{
		Root: c.Root[:], Generation: c.Generation, Working: c.Working[:], Signature: c.Signature[:],
	})
}

// UnmarshalCBOR reads the wire form. It does not verify the signature.
func (c *Certificate) UnmarshalCBOR(data []byte) error {
	var wire wireCertificate
	if err := decoding.Unmarshal(data, &wire); err != nil {
		return err
	}
	if len(wire.Root) != len(c.Root) || len(wire.Working) != len(c.Working) || len(wire.Signature) != len(c.Signature) {
		return errors.New("a certificate's key or signature has the wrong length")
	}
	*c = Certificate{NodeID(wire.Root), wire.Generation, PublicKey(wire.Working), Signature(wire.Signature)}
	return nil
}

func (c Certificate) message() []byte {
	message := append([]byte("hearsay certificate v1\n"), c.Root[:]...)
	message = binary.BigEndian.AppendUint32(message, c.Generation)
	return append(message, c.Working[:]...)
}

// Verify checks that the root signed the certificate.
func (c Certificate) Verify() error {
	if c.Generation == 0 || !ed25519.Verify(c.Root[:], c.message(), c.Signature[:]) {
		return fmt.Errorf("%w on the certificate of %s", ErrBadSignature, c.Root.Short())
	}
	return nil
}

// A WorkingKey signs a node's batches, and is its libp2p key.
type WorkingKey struct {
	certificate Certificate
	private     ed25519.PrivateKey
}

// NewWorkingKey joins a stored seed with its certificate, and checks that they belong together.
func NewWorkingKey(seed Seed, certificate Certificate) (WorkingKey, error) {
	private := ed25519.NewKeyFromSeed(seed[:])
	if publicHalf(private) != certificate.Working {
		return WorkingKey{}, errors.New("the certificate is for another key")
	}
	if err := certificate.Verify(); err != nil {
		return WorkingKey{}, err
	}
	return WorkingKey{certificate, private}, nil
}

// ID is the ID of the node that this key speaks for.
func (k WorkingKey) ID() NodeID { return k.certificate.Root }

// Certificate returns the root's word for this key.
func (k WorkingKey) Certificate() Certificate { return k.certificate }

// Seed returns the key's secret.
func (k WorkingKey) Seed() Seed { return Seed(k.private.Seed()) }
