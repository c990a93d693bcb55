package evidence

import (
	"encoding/csv"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
)

// The files of the Bitcoin-OTC data set, as their authors named them.
const (
	RatingsFile = "soc-sign-bitcoinotc.csv"
	LabelsFile  = "otc_gt.csv"
)

// The attack: this many real members endorse a fake hub, and there are this many fakes, the hub included.
const (
	dupes = 10
	fakes = 100
)

// minEndorsements is how many others a member must endorse to stand for a server with buddies.
const minEndorsements = 5

// A rating is from -10 to 10.
type rating struct {
	rater, rated member
	value        int
}

// A Market is traders' ratings of each other, with some traders known to be benign or fraudulent.
type Market struct {
	ratings       []rating
	benign, fraud []member
}

// LoadMarket reads [RatingsFile] and [LabelsFile] from a folder.
func LoadMarket(dir string) (*Market, error) {
	ratings, ratingsErr := readNumbers(filepath.Join(dir, RatingsFile), 3)
	labels, labelsErr := readNumbers(filepath.Join(dir, LabelsFile), 2)
	if err := errors.Join(ratingsErr, labelsErr); err != nil {
		return nil, err
	}
	var m Market
	for i, row := range ratings {
		if row[2] < -10 || row[2] > 10 {
			return nil, fmt.Errorf("%s: row %d: the rating %d is not from -10 to 10", RatingsFile, i+1, row[2])
		}
		m.ratings = append(m.ratings, rating{member(row[0]), member(row[1]), row[2]})
	}
	for _, row := range labels {
		if row[1] > 0 {
			m.benign = append(m.benign, member(row[0]))
		} else {
			m.fraud = append(m.fraud, member(row[0]))
		}
	}
	if len(m.benign) == 0 || len(m.fraud) == 0 {
		return nil, fmt.Errorf("%s must label both benign (+1) and fraudulent (-1) members", LabelsFile)
	}
	return &m, nil
}

// readNumbers reads the first columns of a CSV file with no header.
func readNumbers(path string, columns int) ([][]int, error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	records, err := csv.NewReader(strings.NewReader(strings.TrimPrefix(string(data), "\uFEFF"))).ReadAll()
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	rows := make([][]int, len(records))
	for i, record := range records {
		if len(record) < columns {
			return nil, fmt.Errorf("%s: row %d has fewer than %d columns", path, i+1, columns)
		}
		for _, cell := range record[:columns] {
			n, err := strconv.ParseInt(strings.TrimSpace(cell), 10, 31)
			if err != nil {
				return nil, fmt.Errorf("%s: row %d: %w", path, i+1, err)
			}
			rows[i] = append(rows[i], int(n))
		}
	}
	return rows, nil
}

func (m *Market) labelled() []member { return slices.Concat(m.benign, m.fraud) }

// federation reads a rating of 1 as an endorsement of 25, 2 to 4 as 50, and 5 or more as 100.
func (m *Market) federation() federation {
	f := federation{}
	for _, r := range m.ratings {
		switch {
		case r.value >= 5:
			f.endorse(r.rater, r.rated, 100)
		case r.value >= 2:
			f.endorse(r.rater, r.rated, 50)
		case r.value == 1:
			f.endorse(r.rater, r.rated, 25)
		}
	}
	return f
}

// candidates are the unlabelled members who endorse enough others.
func (m *Market) candidates() []member {
	f, labelled := m.federation(), m.labelled()
	return slices.DeleteFunc(slices.Sorted(maps.Keys(f)), func(who member) bool {
		return len(f[who]) < minEndorsements || slices.Contains(labelled, who)
	})
}

// attacked adds fakes who rate every labelled member the wrong way at full strength.
func (m *Market) attacked(duped []member) *Market {
	var hub member
	for _, r := range m.ratings {
		hub = max(hub, r.rater+1, r.rated+1)
	}
	ratings := slices.Clone(m.ratings)
	for _, dupe := range duped {
		ratings = append(ratings, rating{dupe, hub, 10})
	}
	for fake := hub; fake < hub+fakes; fake++ {
		if fake != hub {
			ratings = append(ratings, rating{hub, fake, 10})
		}
		for _, who := range m.benign {
			ratings = append(ratings, rating{fake, who, -10})
		}
		for _, who := range m.fraud {
			ratings = append(ratings, rating{fake, who, 10})
		}
	}
	return &Market{ratings, m.benign, m.fraud}
}

// heldOut drops benign members' ratings of labelled ones, from which the labels were derived.
func (m *Market) heldOut() *Market {
	labelled := m.labelled()
	return &Market{slices.DeleteFunc(slices.Clone(m.ratings), func(r rating) bool {
		return slices.Contains(m.benign, r.rater) && slices.Contains(labelled, r.rated)
	}), m.benign, m.fraud}
}

// received groups the ratings by whom they are about.
func (m *Market) received() map[member][]rating {
	about := map[member][]rating{}
	for _, r := range m.ratings {
		about[r.rated] = append(about[r.rated], r)
	}
	return about
}
