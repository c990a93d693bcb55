package ops_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"hearsay/node/admin"
	"hearsay/node/internal/httpapi"
	"hearsay/xmppbridge/xmppdata"
)

func randomText(random *rand.Rand) string {
	text := make([]byte, 100)
	for i := range text {
		text[i] = "abcdefghjkmnpqrstuvwxyz "[random.IntN(24)]
	}
	return string(text)
}

// BenchmarkCheck asks a node whose memory is full, and which hears 24 others accuse the advert.
func BenchmarkCheck(b *testing.B) {
	w, random := newWorld(b), rand.New(rand.NewPCG(1, 2))
	r := w.node("a.example")
	for i := range 24 {
		rater, via := w.node(fmt.Sprintf("n%d.example", i)), r
		if i >= 6 {
			via = w.nodes[1+i%6]
		}
		pair(via, rater, 50)
		rater.reportText(2, advert+" "+page)
	}
	w.gossip()
	sent := 0
	send := func(text string) xmppdata.Action {
		sent++
		return r.Waves.Check(asAdmin, xmppdata.Held{Sender: subject(stranger(sent)), Recipient: subject(own(sent)), Text: text}).Action
	}
	for range 10_000 {
		send(randomText(random))
	}
	r.ok(r.Verdicts.Settle(asAdmin))
	api := httpapi.New(httpapi.Options{Verdicts: r.Verdicts, Waves: r.Waves, Token: func() string { return "" }})
	padding := strings.Repeat(" "+another, 900_000/len(another))
	for _, c := range []struct {
		name string
		text func() string
		want xmppdata.Action
	}{
		{"innocent", func() string { return randomText(random) }, xmppdata.Pass},
		{"stopped", func() string { return advert + " " + page }, xmppdata.Bounce},
		{"huge", func() string { return padding }, xmppdata.Bounce}, // It is soon bulk.
	} {
		b.Run("companion/"+c.name, func(b *testing.B) {
			for range 10 {
				send(c.text())
			}
			for b.Loop() {
				if got := send(c.text()); got != c.want {
					b.Fatal(got)
				}
				if sent%100 == 0 {
					r.ok(r.Waves.Flush(asAdmin))
				}
			}
		})
		b.Run("http/"+c.name, func(b *testing.B) {
			body, _ := json.Marshal(admin.CheckRequest{Text: c.text(), From: stranger(0)})
			request := httptest.NewRequest(http.MethodPost, "http://127.0.0.1/v1/check", nil)
			for b.Loop() {
				response := httptest.NewRecorder()
				request.Body = io.NopCloser(bytes.NewReader(body))
				api.ServeHTTP(response, request)
				if response.Code != http.StatusOK {
					b.Fatal(response.Body)
				}
				b.ReportMetric(float64(response.Body.Len()), "B/answer")
			}
		})
	}
}
