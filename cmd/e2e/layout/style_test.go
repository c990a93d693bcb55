package layout_test

import (
	"go/ast"
	"go/parser"
	"go/token"
	"maps"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"
	"unicode/utf8"
)

const (
	maxColumns      = 120
	tabColumns      = 4
	maxPackageLines = 3000
	maxMethods      = 70
)

var (
	// A word ends where the next capital begins, so that the parts of a name count as words.
	word = regexp.MustCompile(`\p{Lu}?\p{Ll}+|\p{Lu}+`)
	// Each of these needed a glossary.
	obscure = regexp.MustCompile(`(?i)^(ledgers?|boards?|shelf|shelves|editions?|premises?|hearings?|recall(s|ed|ing)?|` +
		`skim(s|med|ming)?|liaisons?|desks?|earned|mend(s|ed|ing)?)$`)
)

// A report takes a complaint about a line of the file that is being checked.
type report func(line int, complaint string)

// TestStyle has a subtest for each folder: go test -run TestStyle/node/internal/store checks one.
func TestStyle(t *testing.T) {
	folders := map[string]map[string]string{}
	collect := func(name, content string) {
		folder := path.Dir(name)
		if folders[folder] == nil {
			folders[folder] = map[string]string{}
		}
		folders[folder][name] = content
	}
	eachFile(t, ".go", collect)
	eachFile(t, ".md", collect)
	for _, folder := range slices.Sorted(maps.Keys(folders)) {
		t.Run(folder, func(t *testing.T) { checkFolder(t, folders[folder]) })
	}
}

func checkFolder(t *testing.T, files map[string]string) {
	lines, methods := 0, map[string]int{}
	for _, name := range slices.Sorted(maps.Keys(files)) {
		content := files[name]
		complain := func(line int, complaint string) { t.Errorf("%s:%d: %s", name, line, complaint) }
		if path.Ext(name) == ".md" {
			checkWords(1, content, complain)
			continue
		}
		checkGo(t, name, content, methods, complain)
		if !isTest(name) {
			lines += strings.Count(content, "\n")
		}
	}
	if lines > maxPackageLines {
		t.Errorf("the package has %d lines outside its tests: split it by job", lines)
	}
	for receiver, n := range methods {
		if n > maxMethods {
			t.Errorf("%s has %d methods: split it by job", receiver, n)
		}
	}
}

func isTest(name string) bool { return strings.HasSuffix(name, "_test.go") }

// checkGo also adds the file's methods to the count of each type.
func checkGo(t *testing.T, name, content string, methods map[string]int, complain report) {
	set := token.NewFileSet()
	file, err := parser.ParseFile(set, name, content, parser.ParseComments|parser.SkipObjectResolution)
	if err != nil {
		t.Fatal(err)
	}
	lineOf := func(pos token.Pos) int { return set.Position(pos).Line }
	for _, group := range file.Comments {
		for _, comment := range group.List {
			checkWords(lineOf(comment.Pos()), comment.Text, complain)
		}
	}
	for _, id := range identifiers(file) {
		checkWords(lineOf(id.Pos()), id.Name, complain)
	}
	if isTest(name) {
		return
	}
	for i, line := range strings.Split(content, "\n") {
		if utf8.RuneCountInString(line)+(tabColumns-1)*strings.Count(line, "\t") > maxColumns {
			complain(i+1, "the line is too long")
		}
	}
	for node := range ast.Preorder(file) {
		if hidesStep(node) {
			complain(lineOf(node.Pos()), "a step is hidden in the head")
		}
		steps := statements(node)
		for i := 1; i < len(steps); i++ {
			if lineOf(steps[i-1].End()) == lineOf(steps[i].Pos()) {
				complain(lineOf(steps[i].Pos()), "two statements share a line")
			}
		}
		if method, ok := node.(*ast.FuncDecl); ok && method.Recv != nil {
			methods[identifiers(method.Recv.List[0].Type)[0].Name]++
		}
	}
}

func checkWords(firstLine int, text string, complain report) {
	for i, line := range strings.Split(text, "\n") {
		for _, found := range word.FindAllString(line, -1) {
			if obscure.MatchString(found) {
				complain(firstLine+i, "say the plain thing instead of "+found)
			}
		}
	}
}

func identifiers(root ast.Node) (found []*ast.Ident) {
	for node := range ast.Preorder(root) {
		if id, ok := node.(*ast.Ident); ok {
			found = append(found, id)
		}
	}
	return found
}

func statements(node ast.Node) []ast.Stmt {
	switch node := node.(type) {
	case *ast.BlockStmt:
		return node.List
	case *ast.CaseClause:
		return node.Body
	case *ast.CommClause:
		return node.Body
	}
	return nil
}

// hidesStep reports whether the head of an if or a switch does more than declare what is tested, or assign an
// error that is tested at once.
func hidesStep(node ast.Node) bool {
	head, tested := headOf(node)
	if head == nil {
		return false
	}
	assignment, ok := head.(*ast.AssignStmt)
	if !ok {
		return true
	}
	for _, target := range assignment.Lhs {
		id, ok := target.(*ast.Ident)
		if ok && tested[id.Name] && (assignment.Tok == token.DEFINE || id.Name == "err") {
			return false
		}
	}
	return true
}

// headOf gives the statement in the head of an if or a switch, and the names that its conditions read.
func headOf(node ast.Node) (head ast.Stmt, tested map[string]bool) {
	var conditions []ast.Node
	switch node := node.(type) {
	case *ast.IfStmt:
		head, conditions = node.Init, []ast.Node{node.Cond}
	case *ast.TypeSwitchStmt:
		head, conditions = node.Init, []ast.Node{node.Assign}
	case *ast.SwitchStmt:
		head = node.Init
		if node.Tag != nil {
			conditions = append(conditions, node.Tag)
		}
		for _, clause := range node.Body.List {
			for _, condition := range clause.(*ast.CaseClause).List {
				conditions = append(conditions, condition)
			}
		}
	}
	tested = map[string]bool{}
	for _, condition := range conditions {
		for _, id := range identifiers(condition) {
			tested[id.Name] = true
		}
	}
	return head, tested
}

func TestTheStyleCheckTellsGoodFromBad(t *testing.T) {
	for body, want := range map[string]int{
		"if n, ok := f(); ok {}":                0,
		"if n, err = f(); err != nil {}":        0,
		"switch n := f(); {\ncase n > 3:\n}":    0,
		"amend(keyboard) // We have learned.":   0,
		"f(`ledger`)":                           0,
		"if n++; n > 3 {}":                      1,
		"if f(); done {}":                       1,
		"if x = y; x {}":                        1,
		"if n := f(); done { g(n) }":            1,
		"switch f(); {}":                        1,
		"go func() { f(); g() }()":              1,
		"onBoard() // It mends.":                2,
		"f(" + strings.Repeat("a, ", 40) + "a)": 1,
	} {
		var got []string
		source := "package p\nfunc _() {\n" + body + "\n}\n"
		checkGo(t, "p.go", source, map[string]int{}, func(_ int, complaint string) { got = append(got, complaint) })
		if len(got) != want {
			t.Errorf("%s: got %q, want %d complaints", body, got, want)
		}
	}
}
