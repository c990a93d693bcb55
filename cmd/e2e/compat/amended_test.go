package compat_test

import (
	"slices"
)

// amend brings a release's recorded answers in line with today's rule, where that
// draws another verdict from the same evidence. CHANGELOG.md gives each such change.
func amend(release string, recorded []call) {
	if release != "v1" {
		return
	}
	// Only a node two hops away rates this, and that no longer limits.
	const unconfirmed = "far.example"
	about := func(answer any) bool { return answer.(map[string]any)["subject"] == unconfirmed }
	for _, c := range recorded {
		result, _ := c.Result.(map[string]any)
		switch {
		case c.Op == "explain" && about(result):
			result["verdict"], result["ground"] = "accept", "unconfirmed"
			result["why"] = "accepted, not limited: it rests on nodes behind b.example, which the admin did not name, and no second source backs them"
		case c.Op == "verdicts":
			items := slices.DeleteFunc(result["items"].([]any), about)
			result["items"], result["total"] = items, float64(len(items))
		}
	}
}
