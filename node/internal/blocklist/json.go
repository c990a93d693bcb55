package blocklist

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"hearsay/node/internal/textfile"
)

// isJSON tells an object or an array from a list that starts with an IPv6 address.
func isJSON(text string) bool {
	inner, array := strings.CutPrefix(text, "[")
	inner = afterComments(inner)
	return strings.HasPrefix(text, "{") || array && (inner == "" || strings.ContainsAny(inner[:1], `{"]`))
}

func (r *reader) readJSON(text string) error {
	err := textfile.EachJSON(text, func(line int, value []byte) error {
		return r.conclude(line, string(value), r.addJSON(value))
	})
	if err != nil {
		return fmt.Errorf("%w: %w", ErrNotAList, err)
	}
	return nil
}

// addJSON reads an object as a header with one row, so that JSON and CSV mean the same.
func (r *reader) addJSON(value []byte) error {
	var entry any
	_ = json.Unmarshal(value, &entry) // It is JSON, and what does not fit is no entry.
	if address, ok := entry.(string); ok {
		return r.add(record{address: address})
	}
	object, _ := entry.(map[string]any)
	names := slices.Sorted(maps.Keys(object))
	h, cells := newHeader(names), make([]string, len(names))
	if h.address < 0 || h.find("error") >= 0 { // A server's complaint may well name a domain.
		return fmt.Errorf(`%.80q is no entry, such as {"domain": "x.example"}`, value)
	}
	for i, name := range names {
		if object[name] != nil {
			cells[i] = strings.TrimSpace(fmt.Sprint(object[name]))
		}
	}
	h.comment = h.find("publiccomment", "reason", "comment") // The last is public in Mastodon's API.
	rec, err := h.record(cells)
	if err != nil {
		return err
	}
	r.graded, r.ungraded = r.graded || rec.graded, r.ungraded || !rec.graded
	if r.graded && r.ungraded && !r.allow {
		return refusal{errors.New("only some entries have a severity or a score, and tools disagree on what " +
			"the others mean: give each one")}
	}
	return r.add(rec)
}
