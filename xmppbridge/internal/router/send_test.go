package router

import (
	"testing"

	"hearsay/trust"
	"hearsay/xmppbridge/xmppdata"
)

func TestOnlyTheOwnServerIsRespelled(t *testing.T) {
	host, _ := trust.ParseDomain("bücher.example")
	r := Router{Config: Config{Settings: xmppdata.Settings{Hosts: []trust.Subject{host}}}}
	for address, want := range map[string]string{
		"jürgen@bücher.example/bücher.example": "jürgen@xn--bcher-kva.example/bücher.example",
		"rooms.bücher.example":                 "rooms.xn--bcher-kva.example",
		"u@xn--bcher-kva.example":              "u@xn--bcher-kva.example",
		"u@lesebücher.example":                 "u@lesebücher.example",
		"":                                     "",
	} {
		if got := r.respell(address); got != want {
			t.Errorf("%q becomes %q, want %q", address, got, want)
		}
	}
}
