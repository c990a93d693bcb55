package trust

// A Brief is a known [Outcome] in 16 bits, for caches: the score in the low byte, then the verdict, the shield and
// the flags. It has no pivot, no contact, and no ground but an allowance. It is never zero.
type Brief uint16

const (
	briefOpined Brief = 1 << (12 + iota)
	briefSeconded
	briefAllowed
	briefKnown
)

// Brief packs an outcome that is known.
func (o Outcome) Brief() Brief {
	b := briefKnown | Brief(uint8(o.Score)) | Brief(o.Verdict)<<8 | Brief(o.Shield)<<10
	if o.Opined {
		b |= briefOpined
	}
	if o.Seconded {
		b |= briefSeconded
	}
	if o.Ground == GroundAllowed {
		b |= briefAllowed
	}
	return b
}

// Outcome unpacks it.
func (b Brief) Outcome() Outcome {
	o := Outcome{
		Score: int(int8(b)), Verdict: Verdict(b >> 8 & 3), Shield: Shield(b >> 10 & 3),
		Known: b&briefKnown != 0, Opined: b&briefOpined != 0, Seconded: b&briefSeconded != 0,
	}
	if b&briefAllowed != 0 {
		o.Ground = GroundAllowed
	}
	return o
}
