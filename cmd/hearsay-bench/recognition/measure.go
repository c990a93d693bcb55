package recognition

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"

	"hearsay/cmd/internal/disguise"
	"hearsay/trust"
)

// A Method learns texts, and recognises others by them.
type Method interface {
	Name() string
	// Learn forgets what was learned before.
	Learn(texts []string) error
	Recognised(texts []string) (int, error)
}

// Ours gives Hearsay's method three times: with the text's bands alone, whole, and knowing only the fingerprints
// that were in two copies, as a limit needs two reporters.
func Ours() []Method {
	return []Method{
		&fingerprints{name: "bands", copies: 1, bandsOnly: true},
		&fingerprints{name: "Hearsay", copies: 1},
		&fingerprints{name: "seen twice", copies: 2},
	}
}

type fingerprints struct {
	name      string
	copies    int
	bandsOnly bool
	seen      map[trust.Subject]int
}

func (f *fingerprints) Name() string { return f.name }

func (f *fingerprints) Learn(texts []string) error {
	f.seen = map[trust.Subject]int{}
	for _, text := range texts {
		for _, s := range trust.Fingerprint(text).All() {
			f.seen[s]++
		}
	}
	return nil
}

func (f *fingerprints) Recognised(texts []string) (int, error) {
	known := func(s trust.Subject) bool {
		return f.seen[s] >= f.copies && (!f.bandsOnly || s.Kind() == trust.KindText)
	}
	return count(texts, func(text string) bool { return trust.Fingerprint(text).Matches(known) }), nil
}

// A Result counts the texts of the corpus, and what each method made of them.
type Result struct {
	Spam int `json:"spam"`
	// Short spam has no bands. Blank spam has no link or contact either.
	Short     int `json:"short"`
	Blank     int `json:"blank"`
	Campaigns int `json:"campaigns"`
	Innocent  int `json:"innocent"`
	// AtRisk are the innocent texts that have any fingerprint.
	AtRisk  int      `json:"at_risk"`
	Methods []string `json:"methods"`
	Rows    []Row    `json:"rows"`
	// Hit has each method's count of innocent texts, with all the spam learned: plain, and under each common disguise.
	Hit []int `json:"hit"`
}

// A Row has each method's share of the fresh copies that it recognised, after it was taught others.
type Row struct {
	Disguise string    `json:"disguise"`
	Taught   int       `json:"taught"`
	Shares   []float64 `json:"shares"`
}

// freshCopies is how many copies of each campaign are tried.
const freshCopies = 3

// Measure gives every method the same texts.
func (c Corpus) Measure(methods []Method, disguises []disguise.Disguise, seed uint64) (Result, error) {
	r, campaigns := rand.New(rand.NewPCG(seed, 0)), c.Campaigns()
	if len(campaigns) == 0 {
		return Result{}, errors.New("no spam text is long enough to have bands")
	}
	result := Result{
		Spam:      len(c.Spam),
		Short:     count(c.Spam, isShort),
		Blank:     len(c.Spam) - count(c.Spam, hasFingerprint),
		Campaigns: len(campaigns),
		Innocent:  len(c.Innocent),
		AtRisk:    count(c.Innocent, hasFingerprint),
	}
	for _, method := range methods {
		result.Methods = append(result.Methods, method.Name())
	}
	learned := slices.Clone(c.Spam)
	for _, d := range disguise.All {
		learned = append(learned, copies(r, d, c.Spam, 1)...)
	}
	var err error
	if result.Hit, err = try(methods, learned, c.Innocent); err != nil {
		return Result{}, err
	}
	for _, d := range disguises {
		fresh := copies(r, d, campaigns, freshCopies)
		for _, taught := range []int{1, 5} {
			counts, err := try(methods, copies(r, d, campaigns, taught), fresh)
			if err != nil {
				return Result{}, err
			}
			row := Row{Disguise: d.Name, Taught: taught}
			for _, n := range counts {
				row.Shares = append(row.Shares, float64(n)/float64(len(fresh)))
			}
			result.Rows = append(result.Rows, row)
		}
	}
	return result, nil
}

func hasFingerprint(text string) bool { return trust.Fingerprint(text).All() != nil }

func copies(r *rand.Rand, d disguise.Disguise, texts []string, each int) (all []string) {
	for _, text := range slices.Repeat(texts, each) {
		all = append(all, d.Apply(r, text))
	}
	return all
}

func try(methods []Method, taught, tried []string) (counts []int, err error) {
	for _, method := range methods {
		if err := method.Learn(taught); err != nil {
			return nil, fmt.Errorf("teaching %s: %w", method.Name(), err)
		}
		n, err := method.Recognised(tried)
		if err != nil {
			return nil, fmt.Errorf("asking %s: %w", method.Name(), err)
		}
		counts = append(counts, n)
	}
	return counts, nil
}
