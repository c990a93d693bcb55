package node

import (
	"os"
	"path/filepath"

	"hearsay/node/admin"
	"hearsay/node/internal/assess"
	"hearsay/node/internal/config"
	"hearsay/node/internal/facts"
	"hearsay/trust"
)

// AssessFile gives the XEP-0275 points for a file of facts, with no node
// running. The points are those of the node in dir, or the XEP's if there is none.
func AssessFile(dir string, file []byte) (trust.Assessment, error) {
	table, stated, err := facts.Read(file, "")
	if err != nil {
		return trust.Assessment{}, admin.Hint(err, "docs/reputation.md describes the file")
	}
	// A folder that this user may not look into, such as the packaged service's, is not theirs to go by.
	if _, err := os.Stat(filepath.Join(dir, config.File)); err != nil {
		return table.Assess(stated, nil), nil
	}
	c, err := config.Load(dir)
	if err != nil {
		return trust.Assessment{}, err
	}
	return assess.Points(c.Settings(nil), table, stated), nil
}
