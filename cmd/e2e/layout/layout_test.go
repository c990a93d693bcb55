// Package layout_test holds the tree to what docs/architecture.md and the README say of it.
package layout_test

import (
	"go/parser"
	"go/token"
	"io/fs"
	"os"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"
)

var tree = os.DirFS("../../..")

func eachFile(t *testing.T, extension string, visit func(name, content string)) {
	err := fs.WalkDir(tree, ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() && (entry.Name() == ".git" || entry.Name() == "dist") {
			return fs.SkipDir
		}
		if path.Ext(name) == extension {
			content, err := fs.ReadFile(tree, name)
			visit(name, string(content))
			return err
		}
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
}

func importsOf(t *testing.T, name, content string) (paths []string) {
	file, err := parser.ParseFile(token.NewFileSet(), name, content, parser.ImportsOnly)
	if err != nil {
		t.Fatal(err)
	}
	for _, spec := range file.Imports {
		paths = append(paths, strings.Trim(spec.Path.Value, `"`))
	}
	return paths
}

func TestImportsPointOneWay(t *testing.T) {
	mayImport := map[string][]string{
		"internal": {}, "signing": {}, "trust": {"signing"}, "gossip": {"internal", "signing"},
		"xmppbridge": {"internal", "signing", "trust"},
		"node":       {"internal", "signing", "trust", "gossip", "xmppbridge"},
		"cmd":        {"internal", "signing", "trust", "gossip", "xmppbridge", "node"},
	}
	seen := map[string]bool{}
	eachFile(t, ".go", func(name, content string) {
		folder, _, _ := strings.Cut(name, "/")
		seen[folder] = true
		if mayImport[folder] == nil {
			t.Fatalf("%s is outside the known folders", name)
		}
		for _, spec := range importsOf(t, name, content) {
			imported := strings.Split(spec, "/")
			ours := imported[0] == "hearsay" && imported[1] != folder && !slices.Contains(mayImport[folder], imported[1])
			impure := folder == "trust" && !strings.HasSuffix(name, "_test.go") && slices.Contains([]string{"os", "io", "sync", "log"}, imported[0])
			if ours || impure || imported[0] == "C" {
				t.Errorf("%s imports %s", name, spec)
			}
		}
	})
	if len(seen) != len(mayImport) {
		t.Errorf("found only %v", seen)
	}
}

func TestTheDocsLinkUp(t *testing.T) {
	link, linked := regexp.MustCompile(`\]\(([^)#:]+)(#[^)]*)?\)`), map[string]bool{}
	eachFile(t, ".md", func(name, content string) {
		for _, match := range link.FindAllStringSubmatch(content, -1) {
			target := path.Join(path.Dir(name), match[1])
			if _, err := fs.Stat(tree, target); err != nil {
				t.Errorf("%s links to %s, which is not there", name, target)
			}
			linked[target] = linked[target] || name == "README.md"
		}
	})
	pages, _ := fs.Glob(tree, "docs/*.md")
	for _, page := range append(pages, "docs/architecture.md") {
		if !linked[page] {
			t.Errorf("the README does not link to %s", page)
		}
	}
}
