package wave

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"

	"hearsay/trust"
)

// Texts are what the messages are drawn from.
type Texts struct {
	Spam, Innocent []string `json:"-"`
	// Source says where they are from.
	Source string `json:"source"`
	// Blank is the share of the spam that has no fingerprint, and is left out of Spam. Nothing stops such a
	// campaign, so the luck of drawing one would swamp all else. [Result.WithBlank] puts them back.
	Blank float64 `json:"blank"`
}

// NewTexts sets the blank spam aside.
func NewTexts(source string, spam, innocent []string) Texts {
	isBlank := func(text string) bool { return trust.Fingerprint(text).All() == nil }
	kept := slices.DeleteFunc(slices.Clone(spam), isBlank)
	return Texts{kept, innocent, source, 1 - float64(len(kept))/float64(max(1, len(spam)))}
}

const (
	advertWords = `account bargain bitcoin bonus cards cash casino cheap claim coupon crypto deal delivery diploma
		discount documents double earn escrow exclusive followers free fresh guaranteed hurry income instant invest
		jackpot limited loan lottery market offer order passport payout pills premium price prize profit quality reward
		sale secret shipping shop spins today trading unlock verified voucher wallet wholesale winner worldwide your`
	everydayWords = `about address afternoon again article ask bicycle book call coffee could dinner evening found
		friend garden gave have hello help here home hope know last later lunch maybe meet meeting morning need next
		party photos please question read remember saw send server sister soon sorry station still talk thanks the
		think ticket time tomorrow train wanted week weekend were when where with wondered work would wrote you`
)

// MadeUp gives texts of random words, as long as text messages are. Every other advert has a link.
func MadeUp() Texts {
	random := rand.New(rand.NewPCG(0, 0))
	compose := func(count int, vocabulary []string, least, most int) (texts []string) {
		for range count {
			words := make([]string, least+random.IntN(most-least))
			for i := range words {
				words[i] = pick(random, vocabulary)
			}
			texts = append(texts, strings.Join(words, " "))
		}
		return texts
	}
	spam := compose(200, strings.Fields(advertWords), 12, 24)
	for i := 0; i < len(spam); i += 2 {
		spam[i] += fmt.Sprintf(" https://shop%d.example/offer", i)
	}
	return NewTexts("made-up texts of random words", spam, compose(20_000, strings.Fields(everydayWords), 2, 20))
}
