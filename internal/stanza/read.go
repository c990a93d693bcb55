package stanza

import (
	"bufio"
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
)

const (
	// MaxSize bounds a stanza that is read, in bytes. Servers hold clients and
	// each other to 512 KiB, but a local pubsub service answers with a whole list.
	MaxSize = 16 << 20
	// maxElements bounds the tree that MaxSize could otherwise unfold into.
	maxElements = 500_000
	// maxDepth is several times what a delegated or forwarded stanza needs.
	maxDepth = 48
	// keptBuffer is the most memory that a Reader holds on to between stanzas.
	keptBuffer = 1 << 20
)

// ErrUnreadable marks a stanza that is too large, too deep or not well formed.
var ErrUnreadable = errors.New("unreadable stanza")

// Parse reads one stanza. With an error, it returns as much of the outermost tag as it could read, or nil.
func Parse(data []byte) (*Element, error) {
	decoder := xml.NewDecoder(bytes.NewReader(data))
	decoder.DefaultSpace = NSComponent
	return build(decoder)
}

// Of gives one of mellium's values, such as a form, as a tree.
func Of(value interface{ TokenReader() xml.TokenReader }) *Element {
	e, _ := build(value.TokenReader()) // Its tokens come from memory, and are well formed.
	return e
}

func build(tokens xml.TokenReader) (*Element, error) {
	var root *Element
	var open []*Element
	var texts [][]byte
	for count := 0; len(open) <= maxDepth && count <= maxElements; {
		token, err := tokens.Token()
		if token == nil { // mellium's last token comes with io.EOF.
			return outline(root), fmt.Errorf("%w: %w", ErrUnreadable, err)
		}
		last := len(open) - 1
		switch token := token.(type) {
		case xml.StartElement:
			e := fromToken(token)
			if root == nil {
				root = e
			} else {
				open[last].Add(e)
			}
			open, texts = append(open, e), append(texts, nil)
			count++
		case xml.CharData:
			if last >= 0 {
				texts[last] = append(texts[last], token...)
			}
		case xml.EndElement:
			open[last].Text = string(texts[last])
			open, texts = open[:last], texts[:last]
			if last == 0 {
				return root, nil
			}
		}
	}
	return outline(root), fmt.Errorf("%w: it has too many elements, or they are nested too deeply", ErrUnreadable)
}

func outline(e *Element) *Element {
	if e != nil {
		e.Children = nil
	}
	return e
}

func fromToken(token xml.StartElement) *Element {
	e := &Element{Space: token.Name.Space, Name: token.Name.Local, Attrs: make([]Attr, 0, len(token.Attr))}
	for _, attr := range token.Attr {
		// Without this, x:from could pass for the from that the server vouches for.
		if attr.Name.Space == "" && attr.Name.Local != "xmlns" {
			e.Attrs = append(e.Attrs, Attr{attr.Name.Local, attr.Value})
		}
	}
	return e
}

// A Reader cuts an open XMPP stream into stanzas before it parses them, so that
// one which cannot be parsed costs that stanza and not the stream.
type Reader struct {
	in    *bufio.Reader
	frame []byte
	size  int
}

// NewReader reads from a stream. A header that it meets comes as an element with no children.
func NewReader(in *bufio.Reader) *Reader { return &Reader{in: in} }

// Next gives the next stanza and its size in bytes. After [ErrUnreadable], which
// comes with what [Parse] could read, the stream goes on. Its end is [io.EOF].
func (r *Reader) Next() (*Element, int, error) {
	if err := r.cut(); err != nil {
		return nil, 0, err
	}
	e, err := Parse(r.frame)
	if r.size > MaxSize {
		err = fmt.Errorf("%w: it is larger than %d bytes", ErrUnreadable, MaxSize)
	}
	return e, r.size, err
}

// cut leaves the next stanza, or its first MaxSize bytes, in r.frame.
func (r *Reader) cut() error {
	if cap(r.frame) > keptBuffer {
		r.frame = nil
	}
	for depth := 0; ; {
		if err := r.through("<"); err != nil {
			return err
		}
		if depth == 0 {
			r.frame, r.size = append(r.frame[:0], '<'), 1
		}
		step, isTag, err := r.markup()
		depth += step
		switch {
		case err != nil:
			return err
		case depth == 1 && bytes.HasPrefix(r.frame, []byte("<stream:stream")):
			r.frame = append(r.frame, "</stream:stream>"...)
			return nil
		case depth < 0:
			return io.EOF
		case depth == 0 && isTag:
			return nil
		}
	}
}

// markup reads what follows a "<", and says how it changes the depth.
func (r *Reader) markup() (step int, isTag bool, err error) {
	next, err := r.in.Peek(2)
	switch {
	case err != nil:
		return 0, false, err
	case next[0] == '/':
		return -1, true, r.through(">")
	case next[0] == '?':
		return 0, false, r.through("?>")
	case string(next) == "![":
		return 0, false, r.through("]]>")
	case string(next) == "!-":
		return 0, false, r.through("-->")
	default:
		step, err = r.startTag()
		return step, true, err
	}
}

func (r *Reader) startTag() (step int, err error) {
	var quote, previous byte
	for {
		c, err := r.take()
		switch {
		case err != nil:
			return 0, err
		case c == quote:
			quote = 0
		case quote != 0:
		case c == '"', c == '\'':
			quote = c
		case c == '>' && previous == '/':
			return 0, nil
		case c == '>':
			return 1, nil
		}
		previous = c
	}
}

// through reads up to and including an ending of at most three bytes.
func (r *Reader) through(ending string) error {
	var tail [3]byte
	for string(tail[len(tail)-len(ending):]) != ending {
		part, err := r.in.ReadSlice(ending[len(ending)-1])
		if err != nil && !errors.Is(err, bufio.ErrBufferFull) {
			return err
		}
		r.frame = append(r.frame, part[:min(len(part), MaxSize-len(r.frame))]...)
		r.size += len(part)
		for _, c := range part[max(0, len(part)-len(tail)):] {
			tail = [3]byte{tail[1], tail[2], c}
		}
	}
	return nil
}

func (r *Reader) take() (byte, error) {
	c, err := r.in.ReadByte()
	r.size++
	if r.size <= MaxSize {
		r.frame = append(r.frame, c)
	}
	return c, err
}
