package admin

import (
	"time"

	"hearsay/signing"
)

// The operations behind backups and key rotation. Neither a passphrase nor an offline root key ever reaches the daemon.
const (
	// Archive gives the node's folder as of one moment, keys included and not encrypted.
	Archive Stream = "archive"
	// InstallKey has the node go over to a later working key.
	InstallKey Op[InstallKeyRequest, None] = "key/install"
)

// Reload has the node read its configuration again, as SIGHUP does, and fails if it refuses that.
const Reload Op[None, None] = "reload"

// An InstallKeyRequest carries a working key that the root has certified.
type InstallKeyRequest struct {
	// Key is the content of a working.key file.
	Key []byte `json:"key"`
}

// A Backup says what a backup holds.
type Backup struct {
	ID   signing.NodeID `json:"id"`
	Made time.Time      `json:"made"`
	// Files are what it has beside the store, and Bytes is the size of both.
	Files []string `json:"files"`
	Bytes int64    `json:"bytes"`
	// Outside are the files that the configuration names outside the node's folder. It lacks them.
	Outside []string `json:"outside,omitempty"`
	// Trouble is what must be put right before a restored node can start.
	Trouble string `json:"trouble,omitempty"`
}

// Keys is the state of a node's keys.
type Keys struct {
	ID         signing.NodeID `json:"id"`
	Generation uint32         `json:"generation"`
	// RootOffline is set when the root key is not in the node's folder.
	RootOffline bool `json:"root_offline"`
}

// Examine has a running node check its links and its health.
const Examine Op[None, []Check] = "examine"

// An Outcome is how a [Check] went.
type Outcome string

// The outcomes. A check is skipped when it does not apply, or depends on one that failed.
const (
	Passed  Outcome = "ok"
	Warned  Outcome = "warn"
	Failed  Outcome = "fail"
	Skipped Outcome = "skip"
)

// A Check is one finding of `hearsay doctor`. Every warning and failure has a remedy.
type Check struct {
	Name    string  `json:"name"`
	Outcome Outcome `json:"outcome"`
	Finding string  `json:"finding"`
	Remedy  string  `json:"remedy,omitempty"`
}
