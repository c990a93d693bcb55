package signing

import (
	"math"
	"unicode/utf8"
)

// A scanner reads the one shape that makes up nearly every feed: a live rating,
// with its keys in order and no unknown field. The CBOR library decides about
// everything else, errors included. With the library alone, a node takes a fifth
// more processor time to start; BenchmarkDecodeRating compares the two.
type scanner struct {
	// rest is a string, so that the texts in it need no copies of their own.
	rest   string
	failed bool
}

// CBOR's major types, and its true.
const (
	majorUint     = 0
	majorNegative = 1
	majorBytes    = 2
	majorText     = 3
	majorMap      = 5
	cborTrue      = "\xf5"
)

// scanRating reads what [decodeWire] would, or gives up.
func scanRating(data []byte) (s Statement, ok bool) {
	in := scanner{rest: string(data)}
	var key, domain string
	for field := range in.fields {
		switch field {
		case 1:
			s.Kind = Kind(in.head(majorUint))
		case 2:
			s.Name = in.text()
		case 3:
			key = in.take(in.head(majorBytes))
		case 4:
			domain = in.text()
		case 5:
			s.Issued = Time(in.head(majorUint))
		case 7:
			s.Body = in.rating()
		case 8:
			s.Memo = in.take(in.head(majorBytes))
		default:
			in.failed = true
		}
	}
	if s.Kind == kindFingerprint {
		s.Kind, s.Name, domain = KindRating, "", FingerprintDomain
	}
	if s.Name != "" {
		s.Key = KeyOf(s.Name)
	} else {
		s.Domain, in.failed = domain, in.failed || len(key) != len(s.Key)
		copy(s.Key[:], key)
	}
	return s, !in.failed && in.rest == "" && s.Kind == KindRating && s.Body != nil
}

func (in *scanner) rating() (r Rating) {
	for field := range in.fields {
		switch field {
		case 1:
			r.Opinion = in.integer()
		case 2:
			r.OpinionExpires = Time(in.head(majorUint))
		case 3:
			r.Assessed, in.failed = true, in.take(1) != cborTrue
		case 4:
			r.Reason = in.text()
		case 5:
			r.Points = in.integer()
		case 6:
			r.Reporters = in.head(majorUint)
		case 7:
			r.Contacts = in.head(majorUint)
		case 8:
			r.Complaints = in.head(majorUint)
		case 9:
			r.TallyExpires = Time(in.head(majorUint))
		case 10:
			r.Basis = in.head(majorUint)
		default:
			in.failed = true
		}
	}
	return r
}

// fields yields a map's keys, which must rise. The loop's body reads each value.
func (in *scanner) fields(yield func(uint32) bool) {
	last := uint32(0)
	for range in.head(majorMap) {
		field := in.head(majorUint)
		in.failed = in.failed || field <= last
		if in.failed || !yield(field) {
			return
		}
		last = field
	}
}

// head reads the start of an item: its type, and its value or length, of up to 32 bits.
func (in *scanner) head(major byte) (n uint32) {
	first := in.take(1)
	if first == "" || first[0]>>5 != major || first[0]&31 > 26 {
		in.failed = true
		return 0
	}
	short := first[0] & 31
	if short < 24 {
		return uint32(short)
	}
	for _, b := range []byte(in.take(1 << (short - 24))) {
		n = n<<8 | uint32(b)
	}
	return n
}

func (in *scanner) take(length uint32) (taken string) {
	if uint64(length) > uint64(len(in.rest)) {
		in.failed = true
		return ""
	}
	taken, in.rest = in.rest[:length], in.rest[length:]
	return taken
}

func (in *scanner) text() string {
	text := in.take(in.head(majorText))
	in.failed = in.failed || !utf8.ValidString(text)
	return text
}

func (in *scanner) integer() int {
	major := byte(majorUint)
	if in.rest != "" && in.rest[0]>>5 == majorNegative {
		major = majorNegative
	}
	n := in.head(major)
	in.failed = in.failed || n > math.MaxInt32
	if major == majorNegative {
		return -1 - int(n)
	}
	return int(n)
}
