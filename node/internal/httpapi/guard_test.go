package httpapi

import (
	"context"
	"net"
	"net/http"
	"net/http/httptest"
	"testing"
)

func TestOffLoopbackThePortsOwnAddressIsNoForeignHost(t *testing.T) {
	reached := &net.TCPAddr{IP: net.IPv4(10, 0, 0, 7), Port: 5276}
	ctx := context.WithValue(t.Context(), http.LocalAddrContextKey, reached)
	for host, want := range map[string]bool{"10.0.0.7:5276": true, "10.0.0.8:5276": false, "node.lan:5276": false} {
		r := httptest.NewRequestWithContext(ctx, http.MethodGet, "http://"+host+"/healthz", nil)
		if got := namesThisMachine(r); got != want {
			t.Errorf("%s names this machine: %t, want %t", host, got, want)
		}
	}
}

func BenchmarkCheckQuery(b *testing.B) {
	api := &API{Options: Options{Token: func() string { return "" }}}
	r := httptest.NewRequest(http.MethodGet, "http://127.0.0.1:5276/v1/score/u@a.example", nil)
	r.Header.Set("User-Agent", "curl")
	r.Header.Set("Accept", "*/*")
	for b.Loop() {
		if err := api.checkQuery(r); err != nil {
			b.Fatal(err)
		}
	}
}
