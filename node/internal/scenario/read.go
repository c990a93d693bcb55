// Package scenario scores a made-up federation offline, with the rule that the daemon uses.
package scenario

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/text/unicode/norm"

	"hearsay/node/admin"
	"hearsay/node/internal/textfile"
	"hearsay/trust"
)

// maxNames bounds the nodes and subjects together. Each takes about a kilobyte to score and show.
const maxNames = 500_000

// A Scenario is who endorses whom, and who says what about which subject.
type Scenario struct {
	nodes        map[string]bool
	endorsements map[string]map[string]endorsement
	ratings      map[trust.Subject]map[string]rating
}

type endorsement struct {
	trust    int
	decisive bool
}

type rating struct {
	hasOpinion      bool
	opinion, points int
}

// A line is an endorsement or a rating, as the file spells it.
type line struct {
	From, Endorse, Trust, Decisive, Subject, Opinion, Reports word
	Reason, Comment                                           json.RawMessage
}

// A word is a field's value, in quotes or not. Data sets often number their members.
type word string

func (w *word) UnmarshalJSON(data []byte) error {
	switch {
	case textfile.IsGarbled(string(data)):
		return textfile.ErrGarbled
	case data[0] == '{', data[0] == '[':
		return fmt.Errorf("%.40s is not a name or a number", data)
	case data[0] == '"', data[0] == 'n':
		return json.Unmarshal(data, (*string)(w))
	}
	*w = word(data)
	return nil
}

// Read reads JSON Lines, or one JSON array of the same objects. Lines that start
// with # or // are comments. Where lines say the same thing, the last stands.
func Read(data []byte) (*Scenario, error) {
	text, err := textfile.Decode(data)
	if err != nil {
		return nil, err
	}
	s := &Scenario{map[string]bool{}, map[string]map[string]endorsement{}, map[trust.Subject]map[string]rating{}}
	if err := textfile.EachJSON(text, s.read); err != nil {
		return nil, err
	}
	if len(s.nodes) == 0 {
		return nil, errors.New("the scenario has no endorsement and no rating")
	}
	return s, nil
}

func (s *Scenario) read(_ int, value []byte) error {
	if value[0] != '{' {
		return fmt.Errorf(`%.40q is not a JSON object, such as {"from": "me", "endorse": "ann", "trust": 50}`, value)
	}
	var l line
	decoder := json.NewDecoder(bytes.NewReader(value))
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(&l); err != nil {
		if field, unknown := strings.CutPrefix(err.Error(), "json: unknown field "); unknown {
			return fmt.Errorf("unknown field %.60s: use from, endorse, trust, decisive, subject, opinion or reports",
				field)
		}
		return err
	}
	if err := s.add(l); err != nil || len(s.nodes)+len(s.ratings) <= maxNames {
		return err
	}
	return fmt.Errorf("the scenario has more than the limit of %d nodes and subjects", maxNames)
}

func (s *Scenario) add(l line) error {
	endorses := l.Endorse != "" || l.Trust != "" || l.Decisive == "true"
	rates := l.Subject != "" || l.Opinion != "" || l.Reports != ""
	switch {
	case l.From == "":
		return errors.New(`"from" is missing`)
	case l.Decisive != "" && l.Decisive != "true" && l.Decisive != "false":
		return fmt.Errorf(`"decisive" is %.20q, and must be true or false`, l.Decisive)
	case endorses && rates:
		return errors.New("put the endorsement and the rating on a line each")
	case l.Endorse != "":
		return s.endorse(l)
	case l.Subject != "" && (l.Opinion != "" || l.Reports != ""):
		return s.rate(l)
	default:
		return errors.New(`a line needs "endorse", or else "subject" with "opinion" or "reports"`)
	}
}

func (s *Scenario) endorse(l line) error {
	from, to, e := string(l.From), string(l.Endorse), endorsement{admin.DefaultTrust, l.Decisive == "true"}
	if err := setNumber(&e.trust, "trust", l.Trust, 0); err != nil {
		return err
	}
	if s.endorsements[from] == nil {
		s.endorsements[from] = map[string]endorsement{}
	}
	s.endorsements[from][to], s.nodes[from], s.nodes[to] = e, true, true
	return nil
}

func (s *Scenario) rate(l line) error {
	from := string(l.From)
	subject, err := trust.ParseSubject(string(l.Subject))
	r := s.ratings[subject][from]
	r.hasOpinion = r.hasOpinion || l.Opinion != ""
	err = errors.Join(err,
		setNumber(&r.opinion, "opinion", l.Opinion, -100), setNumber(&r.points, "reports", l.Reports, 0))
	if err != nil {
		return err
	}
	if s.ratings[subject] == nil {
		s.ratings[subject] = map[string]rating{}
	}
	s.ratings[subject][from], s.nodes[from] = r, true
	return nil
}

// setNumber leaves the target alone when the field is absent.
func setNumber(target *int, field string, text word, least float64) error {
	if text == "" {
		return nil
	}
	value, err := strconv.ParseFloat(string(text), 64)
	if err != nil || value < least || value > 100 || value != float64(int(value)) {
		return fmt.Errorf("%q is %.20s, and must be a whole number from %g to 100", field, text, least)
	}
	*target = int(value)
	return nil
}

// LookAlikes names the nodes that differ from another only as a slip of the hand
// would. Names are free text, so each still counts as a node of its own.
func (s *Scenario) LookAlikes() (pairs [][2]string) {
	first := map[string]string{}
	for _, node := range slices.Sorted(maps.Keys(s.nodes)) {
		plain := strings.Trim(strings.ToLower(norm.NFKC.String(node)), " \t.")
		if other, seen := first[plain]; seen {
			pairs = append(pairs, [2]string{other, node})
		} else {
			first[plain] = node
		}
	}
	return pairs
}
