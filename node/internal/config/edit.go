package config

import (
	"regexp"
	"slices"
	"strings"

	"github.com/pelletier/go-toml/v2"
)

var header = regexp.MustCompile(`^\s*\[\s*([\w.]+)\s*\]`)

// Set gives a file's text with one key's value replaced or added. The section is "" for the keys
// above the first. All else stays as the admin wrote it, which a decoder and an encoder would lose.
func Set(text, section, key string, value any) (string, error) {
	spelled, err := tomlValue(value)
	lines := slices.Collect(strings.Lines(strings.TrimSuffix(text, "\n") + "\n"))
	start, end, found := place(lines, section, key)
	line := key + " = " + spelled + "\n"
	if !found {
		line = "\n[" + section + "]\n" + line
	}
	return strings.Join(slices.Replace(lines, start, end, line), ""), err
}

// place gives the lines that a key takes: its own, or else the comment
// that shows its default, or else none at its section's start, or else none at the file's end.
func place(lines []string, section, key string) (start, end int, sectionFound bool) {
	assignment := regexp.MustCompile(`^\s*(#?)` + regexp.QuoteMeta(key) + `\s*=`)
	current, sectionFound := "", section == ""
	for i, line := range lines {
		if name := header.FindStringSubmatch(line); name != nil {
			current = name[1]
		}
		switch match := assignment.FindStringSubmatch(line); {
		case current != section:
		case !sectionFound:
			start, end, sectionFound = i+1, i+1, true
		case match != nil && match[1] == "":
			return i, i + length(lines[i:]), true
		case match != nil:
			start, end = i, i+1
		}
	}
	if !sectionFound {
		return len(lines), len(lines), false
	}
	return start, end, true
}

// length counts the lines of the assignment that these start with.
func length(lines []string) int {
	isWhole := func(n int) bool {
		text := strings.ToValidUTF8(strings.Join(lines[:n], ""), "?") // A comment may be in another encoding.
		return toml.Unmarshal([]byte(text), new(map[string]any)) == nil
	}
	n := 1
	for n < len(lines) && !isWhole(n) {
		n++
	}
	return n
}
