package recognition

import (
	"errors"
	"io/fs"
	"os/exec"
	"slices"
	"testing"

	"hearsay/cmd/internal/disguise"
)

// own has texts that were written for this test. The innocent ones share subjects and phrases with the spam.
var own = Corpus{
	Spam: []string{
		"Fresh dumps and cloned cards with high balance, worldwide shipping, escrow accepted, best prices on the market",
		"Double your bitcoin in two days with our trading robot. Thousands have been paid already: https://x.example/robot",
		"Hello, I would like to add you to my contact list because our casino gives every new player fifty spins for nothing",
		"Need a passport, driving licence or diploma? We print all documents in a week and deliver discreetly to any country",
		"Продаём базы данных банков и операторов, пробив по номеру телефона за один час, работаем только через гаранта",
		"Требуются курьеры во всех городах, оплата каждый день, опыт не нужен, обучение бесплатно, пишите нашему оператору",
		"Sie haben einen Gutschein über fünfhundert Euro gewonnen, bestätigen Sie noch heute Ihre Bankdaten bei unserem Team",
		"Buy now: https://x.example/pills",
		"Buy now",
	},
	Innocent: []string{
		"Hello, I would like to add you to my contact list.",
		"Hello, I would like to ask whether you still have the bicycle that you offered on the list last week",
		"Somebody keeps sending me adverts for a trading robot at https://x.example/robot and I wonder who is behind them",
		"https://x.example/recipes",
		"I need a new passport and driving licence before the trip, do you know how long the office takes to print them?",
		"Привет, курьер привезёт документы завтра в течение дня, напиши мне свой номер телефона, пожалуйста",
		"Buy now",
	},
}

func holdsTheTargets(t *testing.T, c Corpus) Result {
	result, err := c.Measure(Ours()[1:2], disguise.All, 1)
	if err != nil {
		t.Fatal(err)
	}
	for _, row := range result.Rows {
		target := 0.95
		if row.Disguise == disguise.WordInTen.Name {
			target = 0.7
		}
		if row.Shares[0] < target {
			t.Errorf("%+v is below %v", row, target)
		}
	}
	if result.Hit[0] > result.AtRisk/10_000 {
		t.Errorf("%d of %d innocent texts are hit", result.Hit[0], result.AtRisk)
	}
	return result
}

func TestTheTargetsHoldOnRealSpam(t *testing.T) {
	c, err := Load("../../../../shared/data/messages")
	if errors.Is(err, fs.ErrNotExist) {
		t.Skip("the messages are other people's work, and are not beside this checkout")
	} else if err != nil {
		t.Fatal(err)
	}
	holdsTheTargets(t, c)
}

func TestTheTargetsHoldOnOurOwnTexts(t *testing.T) {
	if r := holdsTheTargets(t, own); r.Campaigns != 7 || r.Short != 2 || r.Blank != 1 || r.AtRisk != 5 {
		t.Errorf("got %+v", r)
	}
}

func TestSpamAmongTheInnocentIsCounted(t *testing.T) {
	result, err := Corpus{Spam: own.Spam, Innocent: own.Spam[:3]}.Measure(Ours(), nil, 1)
	if err != nil || !slices.Equal(result.Hit, []int{3, 3, 3}) {
		t.Errorf("got %v, %v", result.Hit, err)
	}
}

func TestAnAbsentRspamdIsToldFromABrokenOne(t *testing.T) {
	t.Setenv("PATH", t.TempDir())
	if err := WithRspamd(t.Context(), nil); !errors.Is(err, exec.ErrNotFound) {
		t.Errorf("got %v", err)
	}
}
