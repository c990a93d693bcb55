package signing

import (
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"
)

const scanTime Time = 1_800_000_000

// commonRatings are the shapes that the scanner must not give up on.
func commonRatings() (encoded [][]byte) {
	opinion := Rating{Opinion: -100, OpinionExpires: scanTime + 1000, Reason: "spam"}
	whole := Rating{
		Opinion: 23, OpinionExpires: scanTime + 1, Assessed: true, Reason: strings.Repeat("ü", 100),
		Points: 100, Reporters: 255, Contacts: 70_000, Complaints: 256, TallyExpires: scanTime + 2, Basis: 65_535,
	}
	for _, s := range []Statement{
		{Key: KeyOf("u@a.example"), Domain: "a.example", Issued: scanTime - 5, Body: opinion},
		{Key: KeyOf("u@a.example"), Issued: scanTime, Body: Rating{Points: 10, Reporters: 1, TallyExpires: scanTime + 1}},
		{Name: "*.bücher.example", Issued: 1, Body: whole},
		{Key: KeyOf("link:x.example/offer"), Domain: FingerprintDomain, Issued: 1, Body: opinion, Memo: "sealed"},
	} {
		s.Kind = KindRating
		encoded = append(encoded, must(s.Encode(scanTime)))
	}
	return encoded
}

// scanAgrees fails the test if the scanner reads anything that the library does not, and reports whether it read the data.
func scanAgrees(t *testing.T, data []byte) bool {
	scanned, ok := scanRating(data)
	if decoded, err := decodeWire(data); ok && (err != nil || !reflect.DeepEqual(scanned, decoded)) {
		t.Fatalf("%x\nscanned %+v\ndecoded %+v, %v", data, scanned, decoded, err)
	}
	return ok
}

func TestTheScannerReadsCommonRatings(t *testing.T) {
	for _, data := range commonRatings() {
		if !scanAgrees(t, data) {
			t.Errorf("it gave up on %x", data)
		}
	}
}

func TestTheScannerAgreesWithTheLibraryOnDamagedRatings(t *testing.T) {
	random, seeds, read := rand.New(rand.NewPCG(1, 1)), commonRatings(), 0
	for range 30_000 {
		data := slices.Clone(seeds[random.IntN(len(seeds))])
		for range 1 + random.IntN(2) {
			switch at, b := random.IntN(len(data)), byte(random.Uint32()); random.IntN(4) {
			case 0:
				data = slices.Insert(data, at+1, b)
			case 1:
				data = slices.Delete(data, at, at+1)
			case 2:
				data[at] = b
			default:
				data[at] ^= 1 << (b % 8)
			}
		}
		if scanAgrees(t, data) {
			read++
		}
	}
	if read < 1000 {
		t.Errorf("only %d damaged ratings could be read, which tests little", read)
	}
}

func FuzzScanRating(f *testing.F) {
	for _, data := range commonRatings() {
		f.Add(data)
	}
	f.Fuzz(func(t *testing.T, data []byte) { scanAgrees(t, data) })
}

func BenchmarkDecodeRating(b *testing.B) {
	data := commonRatings()[0]
	b.Run("scanner", func(b *testing.B) {
		for b.Loop() {
			scanRating(data)
		}
	})
	b.Run("library", func(b *testing.B) {
		for b.Loop() {
			must(decodeWire(data))
		}
	})
}
