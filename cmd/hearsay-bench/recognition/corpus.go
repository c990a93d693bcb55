// Package recognition measures how well fingerprints recognise disguised copies of real spam, and how many innocent
// texts they hit, beside Rspamd's fuzzy hashes.
package recognition

import (
	"compress/gzip"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"hearsay/trust"
)

// The files of the two data sets. docs/evidence.md says where they come from.
const (
	LabelledFile = "sms-spam-collection.tsv"
	EverydayFile = "nus-sms-texts.txt.gz"
)

// A Corpus is the texts of both.
type Corpus struct {
	// Spam and Innocent have each text once.
	Spam, Innocent []string
	// Everyday has the everyday messages as often as they were sent.
	Everyday []string
}

// Load reads the data sets from a folder.
func Load(dir string) (Corpus, error) {
	labelled, err := os.ReadFile(filepath.Join(dir, LabelledFile))
	if err != nil {
		return Corpus{}, err
	}
	everyday, err := readCompressed(filepath.Join(dir, EverydayFile))
	if err != nil {
		return Corpus{}, fmt.Errorf("reading %s: %w", EverydayFile, err)
	}
	c := Corpus{Innocent: lines(everyday), Everyday: lines(everyday)}
	for i, line := range lines(labelled) {
		switch label, text, _ := strings.Cut(line, "\t"); label {
		case "spam":
			c.Spam = append(c.Spam, text)
		case "ham":
			c.Innocent = append(c.Innocent, text)
		default:
			return Corpus{}, fmt.Errorf("%s: line %d starts with neither spam nor ham and a tab", LabelledFile, i+1)
		}
	}
	slices.Sort(c.Spam)
	slices.Sort(c.Innocent)
	return Corpus{slices.Compact(c.Spam), slices.Compact(c.Innocent), c.Everyday}, nil
}

func readCompressed(name string) ([]byte, error) {
	file, err := os.Open(name)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	content, err := gzip.NewReader(file)
	if err != nil {
		return nil, err
	}
	return io.ReadAll(content)
}

func lines(content []byte) []string {
	return strings.FieldsFunc(string(content), func(r rune) bool { return r == '\n' || r == '\r' })
}

// Campaigns gives the spam texts that are long enough to have bands, and one of each family only: a variant
// that is taught beside a text would help to recognise it. A family shares two fifths of its words.
func (c Corpus) Campaigns() (texts []string) {
	var taken [][]string
	for _, text := range c.Spam {
		words := slices.Compact(slices.Sorted(strings.FieldsSeq(strings.ToLower(text))))
		related := func(other []string) bool { return 5*shared(words, other) >= 2*min(len(words), len(other)) }
		if !isShort(text) && !slices.ContainsFunc(taken, related) {
			texts, taken = append(texts, text), append(taken, words)
		}
	}
	return texts
}

func shared(words, sorted []string) int {
	return count(words, func(word string) bool {
		_, found := slices.BinarySearch(sorted, word)
		return found
	})
}

func count(texts []string, holds func(string) bool) (n int) {
	for _, text := range texts {
		if holds(text) {
			n++
		}
	}
	return n
}

// isShort reports whether a text has no bands.
func isShort(text string) bool { return trust.Fingerprint(text).Bands == nil }
