package trust

import (
	"encoding/binary"
	"encoding/hex"
	"math"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"
)

const (
	maxVisible  = 4096
	bandDigits  = 16
	bandCount   = 24
	shingleSize = 5
	minShingles = 48
)

var refang = strings.NewReplacer("[.]", ".", "(.)", ".", "[dot]", ".", "(dot)", ".", "[:]", ":", "[at]", "@")

// visible gives the start of what a reader sees.
func visible(text string) string {
	text = strings.Map(func(r rune) rune {
		if r >= utf8.RuneSelf && unicode.In(r, unicode.Cf, unicode.Variation_Selector) {
			return -1
		}
		return r
	}, text[:min(len(text), maxVisible)])
	return refang.Replace(norm.NFKC.String(text))
}

// letters gives a byte for each letter.
func letters(text string) (out []byte) {
	for _, r := range norm.NFD.String(strings.ToLower(text)) {
		if isAlphanumeric(r) {
			out = append(out, byte(r))
		}
	}
	return out
}

// bands gives the MinHash bands of the letters.
func bands(letters []byte) []Subject {
	if len(letters) < minShingles+shingleSize-1 {
		return nil
	}
	var subjects []Subject
	for band := range uint64(bandCount) {
		sum := band
		for row := range uint64(3) {
			least, window := uint64(math.MaxUint64), uint64(0)
			for _, c := range letters {
				window = (window<<8 | uint64(c)) & (1<<(8*shingleSize) - 1)
				least = min(least, mix(window+(3*band+row)<<48))
			}
			sum = mix(sum ^ least)
		}
		subjects = append(subjects, Subject{textPrefix + hex.EncodeToString(binary.BigEndian.AppendUint64(nil, sum))})
	}
	return subjects
}

// mix is the finaliser of SplitMix64.
func mix(x uint64) uint64 {
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}
