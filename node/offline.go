package node

import (
	"fmt"
	"os"
	"path/filepath"

	"hearsay/node/admin"
	"hearsay/node/internal/assess"
	"hearsay/node/internal/config"
	"hearsay/node/internal/facts"
	"hearsay/node/internal/scenario"
	"hearsay/trust"
	"hearsay/trust/criteria"
)

// AssessFile gives the XEP-0275 points for a file of facts, with no node
// running. The points are those of the node in dir, or the XEP's if there is none.
func AssessFile(dir string, file []byte) (criteria.Assessment, error) {
	table, stated, err := facts.Read(file, "")
	if err != nil {
		return criteria.Assessment{}, admin.Hint(err, "docs/reputation.md describes the file")
	}
	// A folder that this user may not look into, such as the packaged service's, is not theirs to go by.
	if _, err := os.Stat(filepath.Join(dir, config.File)); err != nil {
		return table.Assess(stated, nil), nil
	}
	c, err := config.Load(dir)
	if err != nil {
		return criteria.Assessment{}, err
	}
	return assess.Points(c.Settings(nil), table, stated), nil
}

// A Simulated answer is what one node of a scenario would say about one subject.
type Simulated = scenario.Result

// Simulate scores every subject of a scenario as each observer would, by the default rule
// and with no node running. docs/scoring.md describes the file.
func Simulate(file []byte, observers []string) (answers []Simulated, warnings []string, err error) {
	s, err := scenario.Read(file)
	if err != nil {
		return nil, nil, err
	}
	for _, pair := range s.LookAlikes() {
		warnings = append(warnings, fmt.Sprintf("%q and %q count as two nodes", pair[0], pair[1]))
	}
	for _, observer := range observers {
		results, err := s.Score(new(trust.DefaultRules()), observer)
		if err != nil {
			return nil, nil, err
		}
		answers = append(answers, results...)
	}
	return answers, warnings, nil
}
