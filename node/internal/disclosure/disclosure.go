// Package disclosure gathers what the node's parts hold about one person, and keeps everyone else out of it.
package disclosure

import (
	"cmp"
	"fmt"
	"reflect"
	"slices"
	"time"

	"hearsay/node/admin"
	"hearsay/node/internal/redact"
	"hearsay/trust"
)

// someoneElse stands in a text for another person's address.
const someoneElse = "(someone else)"

// A File has the items about one person. Each part that erases people adds to it.
type File struct {
	redact.Redactor
	items []admin.Disclosed
}

// New starts one.
func New(person trust.Subject) *File { return &File{Redactor: redact.New(person)} }

// Public is a detail whose addresses are nobody's, such as those of rooms.
type Public string

// Add adds an item, with its details as names and values in turn. It leaves zero values out.
func (f *File) Add(what string, at time.Time, details ...any) {
	item := admin.Disclosed{What: what, At: at.UTC(), Details: map[string]string{}}
	for pair := range slices.Chunk(details, 2) {
		if value := reflect.ValueOf(pair[1]); value.IsValid() && !value.IsZero() {
			item.Details[fmt.Sprint(pair[0])] = f.spell(reflect.Indirect(value).Interface())
		}
	}
	f.items = append(f.items, item)
}

// AddTelling is [File.Add] for an item from which the person might guess who reported or wrote about them.
func (f *File) AddTelling(what string, at time.Time, details ...any) {
	f.AddMarked(true, what, at, details...)
}

// AddMarked is [File.Add] for an item that is telling only at times.
func (f *File) AddMarked(telling bool, what string, at time.Time, details ...any) {
	f.Add(what, at, details...)
	f.items[len(f.items)-1].Telling = telling
}

// Mention adds those of some texts that name the person. They belong to records about others.
func (f *File) Mention(where string, at time.Time, texts ...string) {
	for _, text := range texts {
		if f.Finds(text) {
			f.AddTelling("mention in "+where, at, "text", text)
		}
	}
}

func (f *File) spell(value any) string {
	switch v := value.(type) {
	case Public:
		return string(v)
	case interface{ UTC() time.Time }:
		return v.UTC().Format(time.RFC3339)
	case trust.Subject:
		if v.IsAccount() && v != f.Person {
			return someoneElse
		}
		return v.String()
	default:
		return f.HideOthers(fmt.Sprint(v), someoneElse)
	}
}

// Items gives them by kind, and then oldest first.
func (f *File) Items() []admin.Disclosed {
	slices.SortStableFunc(f.items, func(a, b admin.Disclosed) int {
		return cmp.Or(cmp.Compare(a.What, b.What), a.At.Compare(b.At))
	})
	return f.items
}
