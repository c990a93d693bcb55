package trust

import (
	"encoding/binary"
	"encoding/hex"
	"math"
)

const (
	// bandVersion must change with anything that gives common texts other bands.
	bandVersion = 1
	// Texts that share half their shingles have two bands in common four times in five. At a fifth, one pair in 60 has.
	bandCount   = 24
	shingleSize = 5
	// minLetters is more than greetings and everyday stock sentences have.
	minLetters = 52
	// minAdvertising is enough beside a link or a contact, and more than "thanks" or "look here" have.
	minAdvertising = 12
	bandDigits     = 16
)

// bands gives the MinHash bands of the letters. Those with another salt have none in common with them.
func bands(letters []byte, salt uint64) []Subject {
	const size = len(textPrefix) + bandDigits
	hashes, names := shingles(letters), make([]byte, 0, bandCount*size)
	for position := range uint64(bandCount) {
		var sum [8]byte
		binary.BigEndian.PutUint64(sum[:], salt^band(hashes, bandVersion<<16|position<<8))
		names = hex.AppendEncode(append(names, textPrefix...), sum[:])
	}
	subjects, all := make([]Subject, bandCount), string(names)
	for i := range subjects {
		subjects[i].name = all[i*size : (i+1)*size]
	}
	return subjects
}

// shingles hashes each run of shingleSize letters.
func shingles(letters []byte) []uint32 {
	hashes, window := make([]uint32, len(letters)), uint64(0)
	for i, letter := range letters {
		window = (window<<8 | uint64(letter)) % (1 << (8 * shingleSize))
		hashes[i] = uint32(mix(window))
	}
	return hashes[shingleSize-1:]
}

// band hashes the shingles that come first in each of three orders. Multiplying by an odd number shuffles them.
func band(hashes []uint32, seed uint64) uint64 {
	a, b, c := uint32(mix(seed+1))|1, uint32(mix(seed+2))|1, uint32(mix(seed+3))|1
	var leastA, leastB, leastC uint32 = math.MaxUint32, math.MaxUint32, math.MaxUint32
	for _, hash := range hashes {
		leastA, leastB, leastC = min(leastA, a*hash), min(leastB, b*hash), min(leastC, c*hash)
	}
	return mix(mix(seed<<32|uint64(leastA)) ^ (uint64(leastB)<<32 | uint64(leastC)))
}

// mix is the finaliser of SplitMix64.
func mix(x uint64) uint64 {
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}
