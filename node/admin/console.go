package admin

import (
	"time"

	"hearsay/signing"
)

// The operations behind the web console.
const (
	// OpenConsole makes a link that logs one browser in.
	OpenConsole     Op[None, LoginLink]    = "console/link"
	GetHistory      Op[None, History]      = "history"
	GetTrackRecords Op[None, TrackRecords] = "track-records"
)

// A LoginLink works once. Whoever opens it is the admin.
type LoginLink struct {
	URL     string    `json:"url"`
	Expires time.Time `json:"expires"`
}

// History is the recent past at three scales. Each is oldest first, and ends with the present period.
type History struct {
	// Hour goes by minutes, Day by half hours, and Month by UTC days.
	Hour  []Period `json:"hour"`
	Day   []Period `json:"day"`
	Month []Period `json:"month"`
}

// A Period is one step of a [History].
type Period struct {
	Start time.Time `json:"start"`
	// Recorded is false if the node did not run in it.
	Recorded bool `json:"recorded"`
	// Reports counts the local reports in it. Limited and Blocked are the last counts in it.
	Reports int `json:"reports"`
	Limited int `json:"limited"`
	Blocked int `json:"blocked"`
}

// TrackRecords say how well each node's and each subscribed list's live ratings hold up.
type TrackRecords struct {
	Nodes map[signing.NodeID]TrackRecord `json:"nodes"`
	Lists map[string]TrackRecord         `json:"lists"`
	// Compared is when the agreement was worked out. On a large node that is up to a few minutes ago.
	Compared time.Time `json:"compared"`
}

// A TrackRecord compares the side that a rater takes, for or against each subject, with others'.
type TrackRecord struct {
	// Decided counts its subjects that the admin has allowed or rated, and Overridden those where the admin
	// took the other side.
	Decided    int `json:"decided"`
	Overridden int `json:"overridden"`
	// Shared counts its subjects on which the other sources lean one way, and Agreed those where that is its way.
	Shared int `json:"shared"`
	Agreed int `json:"agreed"`
}
