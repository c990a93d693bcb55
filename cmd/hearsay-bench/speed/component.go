package speed

import (
	"context"
	"encoding/xml"
	"fmt"

	"mellium.im/xmpp/component"
	"mellium.im/xmpp/jid"

	"hearsay/cmd/internal/servertest"
)

// startTrivialComponent connects a component that gives every query the same score.
func (t *trial) startTrivialComponent(server *servertest.Server, name string) {
	const result = "<iq type='result' id='%s' from='%s' to='%s'>" +
		"<score xmlns='urn:xmpp:reputation:0' jid='%s' num='-100'/></iq>"
	conn, stream := t.dial(server.ComponentAddr())
	_, err := component.NewSession(context.Background(), jid.MustParse(name), []byte(servertest.Secret), conn)
	t.must(err)
	t.background(func(ctx context.Context) (err error) {
		defer context.AfterFunc(ctx, func() { conn.Close() })()
		for decoder := xml.NewDecoder(stream); err == nil; {
			var query struct {
				ID   string `xml:"id,attr"`
				From string `xml:"from,attr"`
			}
			if err = decoder.Decode(&query); err == nil {
				_, err = fmt.Fprintf(conn, result, query.ID, name, query.From, address(1))
			}
		}
		return err
	})
}
