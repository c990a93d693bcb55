package layout_test

import (
	"io/fs"
	"regexp"
	"strings"
	"testing"
)

func TestEachPromiseOfSecurityHasItsTest(t *testing.T) {
	declaration, declared := regexp.MustCompile(`(?m)^func ((?:Test|Fuzz)\w+)\(\w+ \*testing\.[TF]\)`), map[string]bool{}
	eachFile(t, ".go", func(_, content string) {
		for _, match := range declaration.FindAllStringSubmatch(content, -1) {
			declared[match[1]] = true
		}
	})
	page, err := fs.ReadFile(tree, "docs/security.md")
	if err != nil {
		t.Fatal(err)
	}
	name := regexp.MustCompile(`\b(?:Test|Fuzz)[A-Z]\w*`)
	for _, test := range name.FindAllString(string(page), -1) {
		if !declared[test] {
			t.Errorf("docs/security.md names %s, which does not exist", test)
		}
	}
	tables := regexp.MustCompile(`\| Test \|\n\|[-|]+\n((?:\|.*\n)+)`).FindAllStringSubmatch(string(page), -1)
	if len(tables) == 0 {
		t.Error("docs/security.md has no table of promises")
	}
	for _, table := range tables {
		for promise := range strings.Lines(table[1]) {
			if !name.MatchString(promise) {
				t.Errorf("this promise names no test: %s", promise)
			}
		}
	}
}
