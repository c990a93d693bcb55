// Package scenario scores a made-up federation offline, with the rule that the daemon uses.
package scenario

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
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
	From     name        `json:"from"`
	Endorse  name        `json:"endorse"`
	Trust    json.Number `json:"trust"`
	Decisive bool        `json:"decisive"`
	Subject  string      `json:"subject"`
	Opinion  json.Number `json:"opinion"`
	Reports  json.Number `json:"reports"`
	Reason   string      `json:"reason"`
	Comment  string      `json:"comment"`
}

// A name is a node's. Data sets often number their members.
type name string

func (n *name) UnmarshalJSON(data []byte) error {
	if data[0] == '"' {
		return json.Unmarshal(data, (*string)(n))
	}
	return json.Unmarshal(data, (*json.Number)(n))
}

// Read reads JSON Lines, or one JSON array of the same objects. Lines that start
// with # or // are comments. Where lines say the same thing, the last stands.
func Read(data []byte) (*Scenario, error) {
	text, err := textfile.Decode(data)
	if err != nil {
		return nil, err
	}
	text = textfile.BlankComments(text)
	s := &Scenario{map[string]bool{}, map[string]map[string]endorsement{}, map[trust.Subject]map[string]rating{}}
	const between = " \t\n,[]"
	for rest := strings.TrimLeft(text, between); rest != ""; rest = strings.TrimLeft(rest, between) {
		l, length, err := readLine(rest)
		if err == nil {
			err = s.add(l)
		}
		if len(s.nodes)+len(s.ratings) > maxNames {
			err = fmt.Errorf("the scenario has more than the limit of %d nodes and subjects", maxNames)
		}
		if err != nil {
			return nil, fmt.Errorf("line %d: %w", 1+strings.Count(text[:len(text)-len(rest)], "\n"), err)
		}
		rest = rest[length:]
	}
	if len(s.nodes) == 0 {
		return nil, errors.New("the scenario has no endorsement and no rating")
	}
	return s, nil
}

func readLine(text string) (l line, length int64, err error) {
	if text[0] != '{' {
		found, _, _ := strings.Cut(text, "\n")
		return l, 0, fmt.Errorf(`%.40q is not a JSON object, such as {"from": "me", "endorse": "ann", "trust": 50}`,
			found)
	}
	decoder := json.NewDecoder(strings.NewReader(text))
	decoder.DisallowUnknownFields()
	if err = decoder.Decode(&l); errors.Is(err, io.ErrUnexpectedEOF) {
		err = errors.New("the object is not closed")
	}
	return l, decoder.InputOffset(), err
}

func (s *Scenario) add(l line) error {
	endorses := l.Endorse != "" || l.Trust != "" || l.Decisive
	rates := l.Subject != "" || l.Opinion != "" || l.Reports != ""
	switch {
	case l.From == "":
		return errors.New(`"from" is missing`)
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
	from, to, e := string(l.From), string(l.Endorse), endorsement{admin.DefaultTrust, l.Decisive}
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
	subject, err := trust.ParseSubject(l.Subject)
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
func setNumber(target *int, field string, text json.Number, least float64) error {
	if text == "" {
		return nil
	}
	value, err := text.Float64()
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
