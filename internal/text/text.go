// Package text bounds what users and peers write.
package text

import "strings"

// Clip gives at most so many bytes of a text, as valid UTF-8.
func Clip(text string, bytes int) string {
	return strings.ToValidUTF8(text[:min(len(text), bytes)], "")
}
