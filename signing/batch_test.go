package signing

import (
	"bytes"
	"errors"
	"slices"
	"strings"
	"testing"
)

const noon Time = 1_773_144_000

func testKey(root byte) WorkingKey { return NewRootKey(Seed{root}).Certify(Seed{root, 1}, 1) }

func rating(name, reason string) Statement {
	return Statement{Kind: KindRating, Name: name, Key: KeyOf(name), Issued: noon, Body: Rating{Opinion: -100, OpinionExpires: noon + 60, Reason: reason}}
}

func seal(key WorkingKey, sequence uint64, s Statement) *Batch {
	return must(key.Seal(Header{Epoch: 1, Sequence: sequence, Time: noon}, [][]byte{must(s.Encode(noon))}))
}

func TestNoByteOfABatchCanChange(t *testing.T) {
	sealed := seal(testKey(1), 1, rating("spam.example", "spam")).Bytes()
	for i := range sealed {
		changed := bytes.Clone(sealed)
		changed[i] ^= 1 << (i % 8)
		if _, err := Open(changed); err == nil {
			t.Errorf("a change to byte %d passes", i)
		}
		if _, err := Open(sealed[:i]); !errors.Is(err, ErrMalformed) {
			t.Errorf("the first %d bytes give %v", i, err)
		}
	}
}

func TestBatchLimits(t *testing.T) {
	key, header := testKey(1), Header{Epoch: 1, Time: noon}
	small := must(rating("x.example", "").Encode(noon))
	large := must(rating(strings.Repeat("x", 1000), "").Encode(noon))
	full := must(key.Seal(header, slices.Repeat([][]byte{small}, maxStatements)))
	if opened, err := Open(full.Bytes()); err != nil || opened.Len() != maxStatements {
		t.Errorf("a full batch gives %v", err)
	}
	for name, statements := range map[string][][]byte{
		"too many statements": slices.Repeat([][]byte{small}, maxStatements+1),
		"too many bytes":      slices.Repeat([][]byte{large}, MaxBatchSize/1000),
	} {
		if _, err := key.Seal(header, statements); !errors.Is(err, ErrMalformed) {
			t.Errorf("sealing %s: %v", name, err)
		}
		body := wireBody{Certificate: key.Certificate(), Epoch: 1, Time: noon}
		for _, s := range statements {
			body.Statements = append(body.Statements, s)
		}
		if _, err := Open(envelope(key, must(encoding.Marshal(body)))); !errors.Is(err, ErrMalformed) {
			t.Errorf("opening %s: %v", name, err)
		}
	}
}

func TestANodeDoesNotSignWhatReadersWouldSkip(t *testing.T) {
	tooMuch := 101
	for cause, body := range map[string]Body{
		"score -101":            Rating{Opinion: -101, OpinionExpires: noon},
		"points 101":            Rating{Points: 101, TallyExpires: noon},
		"no expiry":             Rating{Opinion: -100},
		"out of range":          Rating{OpinionExpires: 1 << 40},
		"more complaints":       Rating{Complaints: 1, TallyExpires: noon},
		"reason has 201 bytes":  Rating{OpinionExpires: noon, Reason: strings.Repeat("x", MaxReason+1)},
		"not UTF-8":             Rating{OpinionExpires: noon, Reason: "\xff"},
		"trust -1":              Endorsement{Trust: -1},
		"domain list has 257":   Endorsement{Domains: make([]string, maxDomains+1)},
		"address list has 17":   Profile{Addresses: make([]string, MaxAddresses+1)},
		"unknown affiliation":   Affiliation{Type: "owner"},
		"trust 101":             Affiliation{Type: Member, Trust: &tooMuch},
		"from 1 to 8 links":     Links{},
		"not an http or https ": Links{{URL: "javascript:alert(1)"}},
	} {
		if _, err := (Statement{Kind: body.kind(), Body: body}).Encode(noon); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("got %v, want %q", err, cause)
		}
	}
}

func TestOnlyTwoBatchesAtOnePositionProveAFork(t *testing.T) {
	a, b := rating("a.example", ""), rating("b.example", "")
	first := seal(testKey(1), 1, a)
	if !(Fork{first, seal(testKey(1), 1, b)}).Proves() {
		t.Error("a fork goes unproved")
	}
	for name, other := range map[string]*Batch{
		"the same batch":   seal(testKey(1), 1, a),
		"the next batch":   seal(testKey(1), 2, b),
		"another origin":   seal(testKey(2), 1, b),
		"a new generation": seal(NewRootKey(Seed{1}).Certify(Seed{9}, 2), 1, b),
	} {
		if (Fork{first, other}).Proves() {
			t.Errorf("%s passes for a fork", name)
		}
	}
}

func TestAGenerationOutranksAnyEpoch(t *testing.T) {
	ordered := []Position{{}, {1, 1, 0}, {1, 1, 99}, {1, 99, 0}, {2, 1, 0}}
	for i := 1; i < len(ordered); i++ {
		if ordered[i-1].Compare(ordered[i]) >= 0 {
			t.Errorf("%s is not before %s", ordered[i-1], ordered[i])
		}
	}
}

func TestAWorkingKeyNeedsItsOwnCertificate(t *testing.T) {
	key := testKey(1)
	if again, err := NewWorkingKey(key.Seed(), key.Certificate()); err != nil || again.ID() != key.ID() {
		t.Errorf("got %v", err)
	}
	if _, err := NewWorkingKey(key.Seed(), testKey(2).Certificate()); err == nil {
		t.Error("another key's certificate passes")
	}
	promoted := key.Certificate()
	promoted.Generation++
	if _, err := NewWorkingKey(key.Seed(), promoted); !errors.Is(err, ErrBadSignature) {
		t.Errorf("a key that raised its own generation gives %v", err)
	}
}

func TestALinkHoldsForOneSubjectAndURL(t *testing.T) {
	ann := KeyOf("ann@x.example")
	link := must(testKey(1).SignLink(ann, "https://p.example/ann", noon))
	moved, extended := link, link
	moved.URL, extended.Expires = "https://p.example/bob", noon+1
	if err := link.Verify(ann); err != nil {
		t.Error(err)
	}
	for _, err := range []error{link.Verify(KeyOf("bob@x.example")), moved.Verify(ann), extended.Verify(ann)} {
		if !errors.Is(err, ErrBadSignature) {
			t.Errorf("got %v", err)
		}
	}
}

// A reader of the first release skips a kind that it does not know, and would take a rating for an account's.
func TestAFingerprintTravelsUnderAKindOfItsOwn(t *testing.T) {
	s := rating("", "spam")
	s.Key, s.Domain = KeyOf("link:x.example/offer"), FingerprintDomain
	var wire wireStatement
	if err := decoding.Unmarshal(must(s.Encode(noon)), &wire); err != nil || wire.Kind != 6 || wire.Domain != "" {
		t.Errorf("on the wire: %+v, %v", wire, err)
	}
	if got, err := DecodeStatement(must(s.Encode(noon)), noon); got != s {
		t.Errorf("read back: %+v, %v", got, err)
	}
}
