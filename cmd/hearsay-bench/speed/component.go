package speed

import (
	"context"
	"crypto/sha1"
	"encoding/xml"
	"fmt"

	"hearsay/cmd/internal/servertest"
	"hearsay/internal/stanza"
)

// startTrivialComponent connects a component that gives every query the same score.
func (t *trial) startTrivialComponent(server *servertest.Server, jid string) {
	conn, stream, err := dial(server.ComponentAddr())
	t.must(err)
	connected := make(chan struct{}, 1)
	t.background(func(ctx context.Context) error {
		defer conn.Close()
		defer context.AfterFunc(ctx, func() { conn.Close() })()
		decoder := xml.NewDecoder(stream)
		_, err := fmt.Fprintf(conn, "<stream:stream xmlns='jabber:component:accept' xmlns:stream='http://etherx.jabber.org/streams' to='%s'>", jid)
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
				_, err = fmt.Fprintf(conn, "<handshake>%x</handshake>", sha1.Sum([]byte(e.Attr("id")+servertest.Secret)))
			case "handshake":
				connected <- struct{}{}
			case "iq":
				_, err = fmt.Fprintf(conn, "<iq type='result' id='%s' from='%s' to='%s'><score xmlns='urn:xmpp:reputation:0' jid='%s' num='-100'/></iq>",
					e.Attr("id"), jid, e.Attr("from"), address(1))
			}
		}
		return err
	})
	t.until("the trivial component is connected", func() bool { return len(connected) > 0 })
}
