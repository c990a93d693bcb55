package httpapi

import (
	"bytes"
	"encoding/json"
	"reflect"
	"testing"

	"hearsay/signing"
	"hearsay/trust"
)

func FuzzAppendAnswer(f *testing.F) {
	for i, subject := range []string{"u@a.example", "", `a\b@x.example`, `"`, "<", ">", "&", "jürgen@x.example", "\u2028", "\x00", "\x7f", "\xff"} {
		f.Add(subject, int8(20*i-100), uint8(i), i%2 == 0)
	}
	f.Fuzz(func(t *testing.T, subject string, score int8, verdict uint8, known bool) {
		plain := trust.Answer{Subject: subject, Score: int(score), Verdict: trust.Verdict(verdict % 3), Known: known}
		answers := []trust.Answer{plain, plain, plain, plain}
		answers[1].Affiliation, answers[2].Contact, answers[3].Links = &trust.Affiliation{Type: signing.Member}, &trust.Contact{}, []trust.Link{{}}
		for _, answer := range answers {
			want, err := json.Marshal(answer)
			if got := appendAnswer(nil, answer); err != nil || !bytes.Equal(got, want) {
				t.Errorf("got %s, want %s, %v", got, want, err)
			}
		}
	})
}

func TestAppendAnswerKnowsEveryField(t *testing.T) {
	if fields := reflect.TypeFor[trust.Answer]().NumField(); fields != 7 {
		t.Errorf("an answer now has %d fields: teach appendAnswer and its fuzz test the new ones", fields)
	}
}

func BenchmarkAppendAnswer(b *testing.B) {
	answer, body := trust.Answer{Subject: "someone@server.example", Score: -50, Verdict: trust.Limit, Known: true}, make([]byte, 0, 256)
	for name, write := range map[string]func([]byte, trust.Answer) []byte{"by hand": appendAnswer, "library": appendJSON[trust.Answer]} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				write(body, answer)
			}
		})
	}
}
