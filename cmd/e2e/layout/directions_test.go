package layout_test

import (
	"path"
	"slices"
	"strings"
	"testing"
)

// layers lists the node's packages as docs/architecture.md does. Each may import only those on earlier lines.
var layers = []string{
	"textfile vault when index redact memo",
	"store keys config blocklist facts scenario probe overlap disclosure",
	"backup verdicts clock history",
	"survey reports",
	"local",
	"feeds outbox upstream waves watch",
	"contacts appeals links",
	"assess",
	"parts",
	"ops",
	"xmpp console httpapi metrics doctor simulation",
}

func layerOf(pkg string) int {
	return slices.IndexFunc(layers, func(line string) bool { return slices.Contains(strings.Fields(line), pkg) })
}

// eachImport visits the imports of the source, without its tests.
func eachImport(t *testing.T, visit func(file, imported string)) {
	eachFile(t, ".go", func(name, content string) {
		if !strings.HasSuffix(name, "_test.go") {
			for _, imported := range importsOf(t, name, content) {
				visit(name, imported)
			}
		}
	})
}

func TestTheNodesPackagesPointOneWay(t *testing.T) {
	checked := 0
	eachImport(t, func(file, imported string) {
		from, isPart := strings.CutPrefix(path.Dir(file), "node/internal/")
		if isPart && layerOf(from) < 0 {
			t.Fatalf("%s has no place among the layers", from)
		}
		to, importsPart := strings.CutPrefix(imported, "hearsay/node/internal/")
		if !isPart || !importsPart {
			return
		}
		checked++
		if layerOf(to) >= layerOf(from) {
			t.Errorf("%s imports %s, which is not below it", file, to)
		}
	})
	if checked == 0 {
		t.Error("found no imports to check")
	}
}

func TestSomePackagesKeepTheirDistance(t *testing.T) {
	banned := map[string][]string{
		// Programs that link the client get no daemon and no XMPP stack with it.
		"node/admin":          {"hearsay/node/internal/", "hearsay/gossip", "hearsay/xmppbridge$", "mellium.im/"},
		"xmppbridge/xmppdata": {"hearsay/xmppbridge", "hearsay/internal/stanza", "mellium.im/"},
		// The verdicts store nothing, and know nothing of operations.
		"node/internal/verdicts": {"hearsay/node/internal/store", "hearsay/node/admin", "hearsay/gossip"},
		"node/internal/local":    {"hearsay/gossip", "hearsay/xmppbridge"},
		"node/internal/config":   {"hearsay/xmppbridge$"},
		// The console changes things only through operations.
		"node/internal/console": {"hearsay/node/internal/ops", "hearsay/node/internal/parts", "hearsay/node/internal/feeds"},
	}
	eachImport(t, func(file, imported string) {
		for _, start := range banned[path.Dir(file)] {
			if strings.HasPrefix(imported+"$", start) {
				t.Errorf("%s imports %s", file, imported)
			}
		}
	})
}
