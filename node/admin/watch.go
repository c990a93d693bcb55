package admin

import (
	"time"

	"hearsay/trust"
	"hearsay/xmppbridge/xmppdata"
)

// The operations that show what has happened in the last week. Lists come newest first.
const (
	ListStopped Op[Query, Page[Stopped]] = "stopped"
	// SumStopped gives one item for each cause, the most frequent first. It counts those too that the list has dropped.
	SumStopped       Op[None, []Stopped]       = "stopped/sum"
	ListNewlyBlocked Op[Query, Page[NewBlock]] = "newly-blocked"
)

// Stopped is what the server has refused, or would have.
type Stopped struct {
	xmppdata.Stop
	Why string `json:"why"`
}

// A NewBlock is a subject that has become blocked, and still is.
type NewBlock struct {
	trust.Explanation
	Since time.Time `json:"since"`
}
