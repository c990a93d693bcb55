package textfile

import (
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"strings"
)

// MaxRow bounds a row or a JSON value, in bytes, since taking one apart costs many times its size.
const MaxRow = 1 << 20

// ErrLongRow is the cause when one is longer.
var ErrLongRow = fmt.Errorf("the row is longer than %d MiB", MaxRow>>20)

// remark matches a comment, or the fence of a block that was pasted from Markdown.
var remark = regexp.MustCompile("^(#|//|```).*")

// EachJSON visits the values of a JSON array, or of JSON Lines, with the line that each starts on.
// Comments may stand between them. An error says its line.
func EachJSON(text string, visit func(line int, value []byte) error) error {
	line, inArray := 1, false
	for text != "" {
		length := 1
		switch c := text[0]; {
		case c == '\n', c == ' ', c == '\t', c == ',':
		case c == '[' && !inArray, c == ']' && inArray:
			inArray = !inArray
		case remark.MatchString(text):
			length = len(remark.FindString(text))
		default:
			value, err := FirstJSON(text, line)
			if err != nil {
				return err
			}
			if err := visit(line, value); err != nil {
				return fmt.Errorf("line %d: %w", line, err)
			}
			length = len(value)
		}
		line, text = line+strings.Count(text[:length], "\n"), text[length:]
	}
	if inArray {
		return fmt.Errorf("line %d: the JSON array is not closed", line)
	}
	return nil
}

// FirstJSON gives the value at the start of a text, or says where it is broken, counting from the given line.
func FirstJSON(text string, line int) (value json.RawMessage, err error) {
	err = json.NewDecoder(strings.NewReader(text[:min(len(text), MaxRow)])).Decode(&value)
	switch broken, ok := errors.AsType[*json.SyntaxError](err); {
	case ok:
		at := broken.Offset - 1
		return nil, fmt.Errorf("line %d: %w (JSON has text in double quotes, no comment in an object, and no comma "+
			"before a closing bracket)", line+strings.Count(text[:at], "\n"), Unexpected(text[at:]))
	case err != nil && len(text) > MaxRow:
		return nil, fmt.Errorf("line %d: %w", line, ErrLongRow)
	case err != nil:
		return nil, fmt.Errorf("line %d: the JSON that starts here is not closed", line)
	}
	return value, nil
}
