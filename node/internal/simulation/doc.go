// Package simulation tests whole federations in one process. Each node has the
// real parts, store and gossip mesh; only the network and the clock are made
// up. It has nothing but tests.
//
// A seed fixes what happens to a federation, but not how goroutines interleave,
// so a failing seed may take a few runs to fail again:
//
//	go test ./node/internal/simulation -run TestFaults -first 17 -seeds 1 -count 20 -logs
package simulation
