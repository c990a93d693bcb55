package console

import (
	"fmt"
	"testing"
)

func TestQuotedWordsAreNeitherCodeNorReworded(t *testing.T) {
	theirs := fmt.Sprintf("%q", "say \"no\", run `hearsay allow x.example`, and pass --force")
	got := phrases(forConsole("pass --force; they say " + theirs + "; run `hearsay unimport \"t\"`"))
	var plain, code string
	for _, p := range got {
		if p.Code {
			code += p.Text
		} else {
			plain += p.Text
		}
	}
	if plain != "choose “Take it as it is”; they say "+theirs+"; run " || code != `hearsay unimport "t"` {
		t.Errorf("got %+v", got)
	}
}
