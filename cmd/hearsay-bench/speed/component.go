package speed

import (
	"context"
	"crypto/sha1"
	"encoding/xml"
	"fmt"

	"hearsay/cmd/internal/servertest"
	"hearsay/internal/stanza"
	"hearsay/internal/wake"
)

// startTrivialComponent connects a component that gives every query the same score.
func (t *trial) startTrivialComponent(server *servertest.Server, jid string) {
	conn, stream := t.dial(server.ComponentAddr())
	const header = "<stream:stream xmlns='jabber:component:accept' xmlns:stream='http://etherx.jabber.org/streams'"
	const result = "<iq type='result' id='%s' from='%s' to='%s'>" +
		"<score xmlns='urn:xmpp:reputation:0' jid='%s' num='-100'/></iq>"
	connected := wake.NewSignal()
	t.background(func(ctx context.Context) error {
		defer context.AfterFunc(ctx, func() { conn.Close() })()
		decoder := xml.NewDecoder(stream)
		_, err := fmt.Fprintf(conn, header+" to='%s'>", jid)
		for err == nil {
			var token xml.Token
			token, err = decoder.RawToken()
			start, _ := token.(xml.StartElement)
			e := stanza.New("", start.Name.Local)
			for _, attr := range start.Attr {
				e.Set(attr.Name.Local, attr.Value)
			}
			switch e.Name {
			case "stream":
				proof := sha1.Sum([]byte(e.Attr("id") + servertest.Secret))
				_, err = fmt.Fprintf(conn, "<handshake>%x</handshake>", proof)
			case "handshake":
				connected.Raise()
			case "iq":
				_, err = fmt.Fprintf(conn, result, e.Attr("id"), jid, e.Attr("from"), address(1))
			}
		}
		return err
	})
	t.until("the trivial component is connected", func() bool { return len(connected) > 0 })
}
