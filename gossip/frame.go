package gossip

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"

	"github.com/fxamacker/cbor/v2"

	"hearsay/signing"
)

const (
	// maxHello bounds what a stranger can make this node read.
	maxHello = 1 << 10
	// maxFollowerFrame is enough for a follower's wants, which are all that it has to say.
	maxFollowerFrame = 256 << 10
	// maxFrame has room for a fork's two batches, beside every list at its longest.
	maxFrame = 2*signing.MaxBatchSize + 256<<10
	// maxItems bounds each list in a frame.
	maxItems = 1024
	// pushSize is how many bytes of one feed are sent before the next feed's turn.
	pushSize = 256 << 10
)

// errProtocol marks what no honest peer sends.
var errProtocol = errors.New("the peer broke the protocol")

// A handle is the number by which a want's sender, and then both sides, name a feed on a link.
type handle uint64

// A frame is a CBOR map after its length as a uvarint. Its parts take effect in
// the order of their keys, and unknown keys are ignored.
type frame struct {
	Hello   *hello   `cbor:"1,keyasint,omitempty"`
	Refusal string   `cbor:"2,keyasint,omitempty"`
	Unwants []handle `cbor:"3,keyasint,omitempty"`
	Wants   []want   `cbor:"4,keyasint,omitempty"`
	Stops   []handle `cbor:"5,keyasint,omitempty"`
	Pulls   []place  `cbor:"6,keyasint,omitempty"`
	Heads   []place  `cbor:"7,keyasint,omitempty"`
	Push    *push    `cbor:"8,keyasint,omitempty"`
	Fork    [][]byte `cbor:"9,keyasint,omitempty"`
	// Clock is the sender's, in milliseconds since 1970. Sent alone, it keeps the link alive.
	Clock int64 `cbor:"10,keyasint,omitempty"`
}

type hello struct {
	Certificate signing.Certificate `cbor:"1,keyasint"`
	Session     uint64              `cbor:"2,keyasint"`
}

// A place is a head in the feed that a handle names.
type place struct {
	_          struct{} `cbor:",toarray"`
	Handle     handle
	Generation uint32
	Epoch      uint64
	Sequence   uint64
	Hash       signing.Hash
}

func placeOf(h handle, head signing.Head) place {
	return place{Handle: h, Generation: head.Generation, Epoch: head.Epoch, Sequence: head.Sequence, Hash: head.Hash}
}

func (p place) head() signing.Head {
	position := signing.Position{Generation: p.Generation, Epoch: p.Epoch, Sequence: p.Sequence}
	return signing.Head{Position: position, Hash: p.Hash}
}

type want struct {
	_      struct{} `cbor:",toarray"`
	Origin [32]byte
	Feed   signing.Feed
	Head   place
}

type push struct {
	_       struct{} `cbor:",toarray"`
	Handle  handle
	Batches [][]byte
	// Last is set when the sender has no more.
	Last bool
}

var frameDecoding = func() cbor.DecMode {
	mode, err := cbor.DecOptions{
		DupMapKey: cbor.DupMapKeyEnforcedAPF, IndefLength: cbor.IndefLengthForbidden, TagsMd: cbor.TagsForbidden,
		MaxNestedLevels: 8, MaxArrayElements: maxItems, MaxMapPairs: 32,
	}.DecMode()
	if err != nil {
		panic(err)
	}
	return mode
}()

// appendFrame appends a frame's wire form.
func appendFrame(data []byte, f *frame) ([]byte, error) {
	body, err := cbor.Marshal(f)
	return append(binary.AppendUvarint(data, uint64(len(body))), body...), err
}

// readFrame reads a frame of at most limit bytes, and says how many it had.
func readFrame(r *bufio.Reader, limit int) (*frame, int, error) {
	size, err := binary.ReadUvarint(r)
	if err != nil {
		return nil, 0, err
	}
	if size > uint64(limit) {
		return nil, 0, fmt.Errorf("%w: a frame of %d bytes, over the limit of %d", errProtocol, size, limit)
	}
	body := make([]byte, size)
	if _, err := io.ReadFull(r, body); err != nil {
		return nil, 0, err
	}
	var f frame
	if err := frameDecoding.Unmarshal(body, &f); err != nil {
		return nil, 0, fmt.Errorf("%w: %w", errProtocol, err)
	}
	return &f, len(binary.AppendUvarint(nil, size)) + len(body), nil
}
