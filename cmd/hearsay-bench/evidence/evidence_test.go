package evidence

import (
	"errors"
	"io/fs"
	"math"
	"testing"

	"hearsay/trust"
)

func TestAUCCountsATieAsHalf(t *testing.T) {
	m := Market{benign: []member{1, 2}, fraud: []member{3, 4}}
	if got := m.auc(opinions{1: {score: 5}, 2: {score: 0}, 3: {score: 0}, 4: {score: -5}}); got != 0.875 {
		t.Errorf("got %v", got)
	}
}

// With t1 = 0.15 + 0.85(t2+t3), t2 = 0.85 × ¾ t1 and t3 = 0.85 × ¼ t1, t1 is 1/1.85.
func TestEigenTrustOnAWorkedExample(t *testing.T) {
	m := Market{ratings: []rating{{1, 2, 3}, {1, 3, 1}, {2, 1, 10}, {3, 2, -10}}}
	got := m.eigenTrust([]member{1})
	for who, want := range map[member]float64{1: 1 / 1.85, 2: 0.6375 / 1.85, 3: 0.2125 / 1.85} {
		if math.Abs(got[who].score-want) > 1e-6 {
			t.Errorf("member %d has %v, want %v", who, got[who].score, want)
		}
	}
}

func TestTheRuleWithstandsTheAttackOnBitcoinOTC(t *testing.T) {
	m, err := LoadMarket("../../../../shared/data/trust")
	if errors.Is(err, fs.ErrNotExist) {
		t.Skip("the Bitcoin-OTC data is other people's work, and is not beside this checkout")
	} else if err != nil {
		t.Fatal(err)
	}
	c, err := m.Compare(trust.DefaultRules(), 5, 1)
	if err != nil {
		t.Fatal(err)
	}
	rows := map[string]Row{}
	for _, row := range c.Rows {
		rows[row.Condition+" "+row.Method] = row
	}
	if got := rows["attacked plain mean"].AUC; got.Median > 0.1 {
		t.Errorf("the attack leaves a plain mean at %v", got)
	}
	if got := rows["attacked Hearsay"]; got.AUC.Median < 0.97 || got.Verdicts.BenignBlocked.Worst > 0.01 {
		t.Errorf("under attack: %+v, %+v", got.AUC, got.Verdicts)
	}
}
