// Package compat_test opens what released versions stored. Each folder in
// testdata was made by one of them, and never changes:
//
//	node/         a node's folder, with keys that are good for nothing else
//	backup        its backup
//	answers.json  what it answered, and when
//
// When a release stores something new, add a folder with
//
//	go test ./cmd/e2e/compat -run TestRecord -record NAME
package compat_test

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"reflect"
	"testing"
	"time"

	"hearsay/cmd/internal/nodetest"
	"hearsay/node"
	"hearsay/node/admin"
)

func TestMain(m *testing.M) { nodetest.Main(m) }

const passphrase = "HEARSAY_PASSPHRASE=for the fixtures only"

type answers struct {
	At    time.Time `json:"at"`
	Calls []call    `json:"calls"`
}

type call struct {
	Op      string `json:"op"`
	Request any    `json:"request"`
	Result  any    `json:"result"`
}

// copyNode copies a node's folder with the modes that a node wants, which git does not keep.
func copyNode(t *testing.T, to, from string) {
	nodetest.Must(t, os.CopyFS(to, os.DirFS(from)))
	nodetest.Must(t, filepath.WalkDir(to, func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		return os.Chmod(path, 0o600)
	}))
}

// ask runs the node in dir with its clock stopped, and makes the calls.
func ask(t *testing.T, dir string, at time.Time, calls []call) (results []any) {
	n, err := node.Open(node.Options{Dir: dir, Log: io.Discard, Now: func() time.Time { return at }})
	nodetest.Must(t, err)
	ctx, stop := context.WithCancel(context.Background())
	done := make(chan error)
	go func() { done <- n.Run(ctx) }()
	defer func() { stop(); nodetest.Must(t, <-done) }()
	for _, c := range calls {
		result, err := admin.Op[any, any](c.Op).Call(ctx, admin.NewClient(dir), c.Request)
		nodetest.Must(t, err)
		results = append(results, result)
	}
	return results
}

// differences lists where got departs from want. Fields may have been added, and links depend on the moment.
func differences(path string, want, got any) (found []string) {
	wantMap, isMap := want.(map[string]any)
	wantList, isList := want.([]any)
	gotMap, _ := got.(map[string]any)
	gotList, _ := got.([]any)
	switch {
	case isMap:
		for key, value := range wantMap {
			if key != "link" {
				found = append(found, differences(path+"."+key, value, gotMap[key])...)
			}
		}
	case isList && len(wantList) == len(gotList):
		for i := range wantList {
			found = append(found, differences(fmt.Sprintf("%s[%d]", path, i), wantList[i], gotList[i])...)
		}
	case !reflect.DeepEqual(want, got):
		found = append(found, fmt.Sprintf("%s was %v, and is %v", path, want, got))
	}
	return found
}

func TestWhatEarlierVersionsStoredOpensWhole(t *testing.T) {
	releases, _ := filepath.Glob("testdata/*")
	if len(releases) == 0 {
		t.Fatal("there are no fixtures")
	}
	for _, release := range releases {
		var recorded answers
		file, err := os.ReadFile(filepath.Join(release, "answers.json"))
		nodetest.Must(t, err)
		nodetest.Must(t, json.Unmarshal(file, &recorded))
		amend(filepath.Base(release), recorded.Calls)
		for form, unpack := range map[string]func(t *testing.T, dir string){
			"folder": func(t *testing.T, dir string) { copyNode(t, dir, filepath.Join(release, "node")) },
			"backup": func(t *testing.T, dir string) {
				n := nodetest.In(t, "restored", dir)
				n.Env = []string{passphrase}
				n.Run("restore", filepath.Join(release, "backup"))
			},
		} {
			t.Run(filepath.Base(release)+" "+form, func(t *testing.T) {
				dir := filepath.Join(t.TempDir(), "node")
				unpack(t, dir)
				for i, got := range ask(t, dir, recorded.At, recorded.Calls) {
					c := recorded.Calls[i]
					for _, difference := range differences(fmt.Sprint(c.Op, c.Request), c.Result, got) {
						t.Error(difference)
					}
				}
			})
		}
	}
}
