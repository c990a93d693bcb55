package router

import (
	"slices"

	"hearsay/trust"
)

// An Audience is whom the admin lets ask for something. The own server and the admins are always in it.
type Audience struct {
	Anyone bool
	// Users are the own server's.
	Users bool
	// Buddies are the buddies' domains, with their accounts.
	Buddies bool
	// Named are accounts, and domains with their accounts.
	Named []trust.Subject
}

// Includes reports whether the sender is in the audience.
func (a Audience) Includes(s Sender) bool {
	return a.Anyone || a.Names(s) || a.Users && s.Is(User) || a.Buddies && s.Is(Buddy) ||
		slices.Contains(a.Named, s.Bare.Domain())
}

// Names reports whether the sender is in the audience as itself, and not as one of a crowd.
func (a Audience) Names(s Sender) bool { return s.Is(Server|Admin) || slices.Contains(a.Named, s.Bare) }
