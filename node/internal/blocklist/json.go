package blocklist

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strings"
)

// isJSON tells an object or an array from a list that starts with an IPv6 address.
func isJSON(text string) bool {
	inner, array := strings.CutPrefix(text, "[")
	inner = strings.TrimSpace(inner)
	return strings.HasPrefix(text, "{") || array && (inner == "" || strings.ContainsAny(inner[:1], `{"]`))
}

// A jsonEntry is an element of Mastodon's public list of domain blocks, or a line of an export.
type jsonEntry struct {
	Subject       string      `json:"subject"`
	Domain        string      `json:"domain"`
	JID           string      `json:"jid"`
	Severity      string      `json:"severity"`
	Verdict       string      `json:"verdict"`
	Score         json.Number `json:"score"`
	Reason        string      `json:"reason"`
	PublicComment string      `json:"public_comment"`
	// Comment is what Mastodon's public list calls the public comment.
	Comment string `json:"comment"`
	// Error marks a server's complaint, which may well name a domain.
	Error json.RawMessage `json:"error"`
}

// readJSON reads an array of addresses or entries, or a series of entries.
func (b *builder) readJSON(text string) error {
	ahead := &io.LimitedReader{R: strings.NewReader(text), N: maxRow}
	decoder := json.NewDecoder(ahead)
	array := strings.HasPrefix(strings.TrimSpace(text), "[")
	if array {
		_, _ = decoder.Token() // The bracket that was just seen.
	}
	line, counted := 1, 0
	for decoder.More() {
		var value json.RawMessage
		if err := decoder.Decode(&value); err != nil {
			if ahead.N == 0 {
				err = errLongRow
			}
			return fmt.Errorf("%w: its JSON is broken after line %d: %w", ErrNotAList, line, err)
		}
		ahead.N = maxRow
		start := int(decoder.InputOffset()) - len(value)
		line, counted = line+strings.Count(text[counted:start], "\n"), start
		if err := b.addJSON(value); err != nil {
			b.reject(line, string(value), err)
		}
		if err := b.checkLimits(); err != nil {
			return err
		}
	}
	if ahead.N == 0 { // Else the rest of the file would be dropped.
		return fmt.Errorf("%w: after line %d: %w", ErrNotAList, line, errLongRow)
	}
	if array {
		if _, err := decoder.Token(); err != nil {
			return fmt.Errorf("%w: its JSON array is not closed", ErrNotAList)
		}
	}
	if _, err := decoder.Token(); !errors.Is(err, io.EOF) {
		return fmt.Errorf("%w: something follows its JSON", ErrNotAList)
	}
	return nil
}

func (b *builder) addJSON(value json.RawMessage) error {
	var e jsonEntry
	var err error
	if value[0] == '"' {
		err = json.Unmarshal(value, &e.Subject)
	} else {
		err = json.Unmarshal(value, &e)
	}
	address := cmp.Or(e.Subject, e.JID, e.Domain)
	if err != nil || address == "" || e.Error != nil {
		return fmt.Errorf("%.80q is no entry, such as {\"domain\": \"x.example\"}", value)
	}
	comment := cmp.Or(e.PublicComment, e.Reason, e.Comment)
	return b.add(record{address, cmp.Or(e.Severity, e.Verdict), e.Score.String(), comment})
}
