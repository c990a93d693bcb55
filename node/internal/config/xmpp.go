package config

import (
	"errors"
	"fmt"
	"net"
	"slices"
	"strconv"
	"strings"

	"hearsay/trust"
	"hearsay/xmppbridge/xmppdata"
)

// XMPP is the [xmpp] section.
type XMPP struct {
	// Server is empty for no component at all.
	Server     string `toml:"server"`
	JID        string `toml:"jid"`
	SecretFile string `toml:"secret_file"`
	// Secret is what SecretFile holds.
	Secret string `toml:"-"`

	Consumers         []trust.Subject   `toml:"rtbl_consumers"`
	ScoreAskers       []Party           `toml:"score_askers"`
	AffiliationAskers []Party           `toml:"affiliation_askers"`
	AskAffiliations   []Party           `toml:"ask_affiliations"`
	BlockAlerts       Pause             `toml:"block_alerts"`
	UserRatingAction  xmppdata.Sanction `toml:"user_rating_action"`
}

// The groups that a [Party] can be.
const (
	users   = "users"
	buddies = "buddies"
	anyone  = "anyone"
)

// A Party is a group, an account, or a domain with its accounts.
type Party struct {
	group   string
	address trust.Subject
}

// UnmarshalText implements [encoding.TextUnmarshaler].
func (p *Party) UnmarshalText(text []byte) error {
	word := strings.ToLower(strings.TrimSpace(string(text)))
	if slices.Contains([]string{users, buddies, anyone}, word) {
		*p = Party{group: word}
		return nil
	}
	// A word with no dot is far more likely a mistyped group than a domain.
	address, err := trust.ParseSubject(word)
	if err != nil || address.IsWildcard() || !strings.ContainsAny(word, ".@[") && word != "localhost" {
		return fmt.Errorf("%.80q is not %q, %q, %q, a domain or an account", text, users, buddies, anyone)
	}
	*p = Party{address: address}
	return nil
}

// Audience gives whom some parties stand for.
func Audience(parties []Party) xmppdata.Audience {
	has := func(group string) bool { return slices.Contains(parties, Party{group: group}) }
	a := xmppdata.Audience{Users: has(users), Buddies: has(buddies), Anyone: has(anyone)}
	for _, party := range parties {
		if party.group == "" {
			a.Named = append(a.Named, party.address)
		}
	}
	return a
}

// A Pause is a [Duration], or zero for "off".
type Pause Duration

// UnmarshalText implements [encoding.TextUnmarshaler].
func (p *Pause) UnmarshalText(text []byte) error {
	*p = Pause{}
	if strings.EqualFold(string(text), "off") {
		return nil
	}
	return (*Duration)(p).UnmarshalText(text)
}

func (x *XMPP) check(dir string, domains []trust.Subject) (err error) {
	sanctions := []xmppdata.Sanction{xmppdata.SanctionWarn, xmppdata.SanctionKick, xmppdata.SanctionBan}
	if !slices.Contains(sanctions, x.UserRatingAction) {
		return fmt.Errorf(`xmpp.user_rating_action is %q, and must be "warn", "kick" or "ban"`, x.UserRatingAction)
	}
	if x.Server+x.JID+x.SecretFile == "" && len(x.Consumers) == 0 {
		return nil
	}
	if x.Server == "" || x.JID == "" || x.SecretFile == "" {
		return errors.New("the component needs all of xmpp.server, xmpp.jid and xmpp.secret_file " +
			"(--xmpp-server, --xmpp-jid, --xmpp-secret-file)")
	}
	_, port, _ := net.SplitHostPort(x.Server) // A bad address has no port.
	if n, err := strconv.ParseUint(port, 10, 16); err != nil || n == 0 {
		return fmt.Errorf("xmpp.server is %q, and must be like 127.0.0.1:5347", x.Server)
	}
	if err := x.checkAddresses(domains); err != nil || x.Secret != "" {
		return err
	}
	if x.Secret, err = ReadSecret(dir, x.SecretFile); err != nil {
		return fmt.Errorf("xmpp.secret_file: %w", err)
	}
	return nil
}

func (x *XMPP) checkAddresses(domains []trust.Subject) error {
	own, err := trust.ParseDomain(x.JID)
	if err != nil {
		return fmt.Errorf("xmpp.jid: %w; a component's address is like hearsay.a.example", err)
	}
	if slices.Contains(domains, own) {
		return fmt.Errorf("xmpp.jid is %s, the server's own domain; a component has its own, such as hearsay.%[1]s",
			own)
	}
	// A server knows its components by one spelling only, so punycode stays punycode.
	if strings.Contains(strings.ToLower(x.JID), "xn--") {
		x.JID = own.ASCII()
	} else {
		x.JID = own.String()
	}
	for _, consumer := range x.Consumers {
		if consumer.IsZero() || consumer.IsWildcard() || consumer == own {
			return fmt.Errorf("xmpp.rtbl_consumers: %q is not the address of a host that runs a block-list module, "+
				"such as rooms.a.example", consumer)
		}
	}
	return nil
}
