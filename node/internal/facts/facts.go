// Package facts reads a file of XEP-0275 facts: one JSON object, whose "kind" is
// "server" or "account" and whose other names are criteria.
package facts

import (
	"encoding/json"
	"errors"
	"fmt"
	"strings"

	"hearsay/node/internal/textfile"
	"hearsay/trust/criteria"
)

// MaxSize bounds a file, in bytes. The scores of many thousand contacts fit.
const MaxSize = 1 << 20

// Read gives a file's facts and the table that they are for. If want is not
// empty, the file must be for that table, and need not say so.
func Read(data []byte, want criteria.Table) (criteria.Table, criteria.Facts, error) {
	if len(data) > MaxSize {
		return "", nil, fmt.Errorf("it has more than %d bytes, too many for a file of facts", MaxSize)
	}
	text, err := textfile.Decode(data)
	if err != nil {
		return "", nil, err
	}
	members, err := readObject(text)
	if err != nil {
		return "", nil, err
	}
	table, err := kindOf(members, want)
	if err != nil {
		return "", nil, err
	}
	facts, err := state(table, members)
	return table, facts, err
}

// A member is one name and value of the object, with the value as [criteria.Facts.State] reads it.
type member struct {
	line        int
	name, value string
}

func (m member) isKind() bool { return strings.EqualFold(strings.TrimSpace(m.name), "kind") }

// readObject keeps order, repeats and lines, which decoding into a map would lose.
func readObject(text string) ([]member, error) {
	decoder := json.NewDecoder(strings.NewReader(text))
	decoder.UseNumber()
	line := func() int { return 1 + strings.Count(text[:decoder.InputOffset()], "\n") }
	if textfile.IsGarbled(text) {
		return nil, textfile.ErrGarbled
	}
	if !strings.HasPrefix(strings.TrimSpace(text), "{") {
		return nil, errors.New(`it is not a JSON object, such as {"kind": "server", "website": true}`)
	}
	if _, err := textfile.FirstJSON(text, 1); err != nil {
		return nil, err
	}
	var members []member
	_, _ = decoder.Token() // Tokens cannot fail now. This is the opening brace.
	for decoder.More() {
		token, _ := decoder.Token()
		m := member{line: line(), name: fmt.Sprint(token)}
		var err error
		if m.value, err = readValue(decoder); err != nil {
			return nil, fmt.Errorf("line %d: %w", line(), err)
		}
		members = append(members, m)
		if len(members) > maxMembers {
			return nil, fmt.Errorf("it has more than %d names, and a table has far fewer criteria", maxMembers)
		}
	}
	_, _ = decoder.Token()
	if strings.TrimSpace(text[decoder.InputOffset():]) != "" {
		return nil, fmt.Errorf("line %d: something follows the JSON object, and a file is about one subject", line())
	}
	return members, nil
}

// maxMembers bounds the errors that a file of some other sort earns.
const maxMembers = 40

func readValue(decoder *json.Decoder) (string, error) {
	switch token, _ := decoder.Token(); {
	case token == nil:
		return "unknown", nil
	case token == json.Delim('{'):
		return "", errors.New("a fact is true, false, null, a number or a list of scores, not an object")
	case token == json.Delim('['):
		return readScores(decoder)
	default:
		return fmt.Sprint(token), nil
	}
}

func readScores(decoder *json.Decoder) (string, error) {
	var scores []string
	for {
		token, _ := decoder.Token()
		if token == json.Delim(']') {
			break
		}
		if token == nil {
			token = "null"
		}
		// A score in quotes is still one score: "4,5" must not become two.
		score := json.Number(strings.TrimSpace(fmt.Sprint(token)))
		if _, err := score.Float64(); err != nil {
			return "", fmt.Errorf("%.40q is not a score", score)
		}
		scores = append(scores, score.String())
	}
	if len(scores) == 0 {
		return "none", nil
	}
	return strings.Join(scores, ","), nil
}

func kindOf(members []member, want criteria.Table) (criteria.Table, error) {
	for _, m := range members {
		if !m.isKind() {
			continue
		}
		switch table := criteria.Table(strings.ToLower(strings.TrimSpace(m.value))); {
		case table != criteria.ServerTable && table != criteria.AccountTable:
			return "", fmt.Errorf(`line %d: the kind is %.40q, and must be "server" or "account"`, m.line, m.value)
		case want != "" && table != want:
			return "", fmt.Errorf("line %d: the kind is %q, where %q is needed", m.line, table, want)
		default:
			want = table
		}
	}
	if want == "" {
		return "", errors.New(`it does not say what it is about: add "kind": "server" or "kind": "account"`)
	}
	return want, nil
}

// state reports every bad line at once, and then gives no facts.
func state(table criteria.Table, members []member) (criteria.Facts, error) {
	facts := criteria.Facts{}
	var problems []error
	for _, m := range members {
		if m.isKind() {
			continue
		}
		one := criteria.Facts{}
		err := one.State(table, m.name, m.value)
		for criterion, fact := range one {
			if _, repeated := facts[criterion]; repeated {
				err = fmt.Errorf("%s repeats what an earlier line says", m.name)
			}
			facts[criterion] = fact
		}
		if err != nil {
			problems = append(problems, fmt.Errorf("line %d: %w", m.line, err))
		}
	}
	if len(problems) > 0 {
		return nil, errors.Join(problems...)
	}
	return facts, nil
}
