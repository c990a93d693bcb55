package disguise

import (
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
)

func TestCopiesDifferButKeepTheirLinks(t *testing.T) {
	const link = "https://x.example/shop"
	const text = "Buy fresh cards with a high balance, and get free shipping today. Call now for the best price: " + link
	for _, d := range slices.Concat(All, Further) {
		copyOf := func(seed uint64) string { return d.Apply(rand.New(rand.NewPCG(seed, 0)), text) }
		first := copyOf(1)
		if first == text || first == copyOf(2) || first != copyOf(1) || !strings.Contains(first, link) {
			t.Errorf("%s gave %q and %q", d.Name, first, copyOf(2))
		}
		d.Apply(rand.New(rand.NewPCG(1, 0)), "")
	}
}
