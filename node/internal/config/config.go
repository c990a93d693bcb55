// Package config reads and writes hearsay.toml. docs/configuration.md describes every key.
package config

import (
	"bytes"
	_ "embed"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"text/template"
	"time"
	"unicode/utf8"

	"github.com/pelletier/go-toml/v2"

	"hearsay/internal/safefile"
	"hearsay/node/admin"
	"hearsay/node/internal/textfile"
	"hearsay/node/internal/when"
	"hearsay/signing"
	"hearsay/trust"
	"hearsay/xmppbridge/xmppdata"
)

// File is the name of the configuration in a node's folder.
const File = "hearsay.toml"

// Config is the whole file.
type Config struct {
	Domains  []trust.Subject `toml:"domains"`
	Services []trust.Subject `toml:"services"`
	Admins   []trust.Subject `toml:"admins"`
	Contact  string          `toml:"contact"`
	LogLevel slog.Level      `toml:"log_level"`

	ShareReports       Sharing  `toml:"share_reports"`
	ShareAffiliations  bool     `toml:"share_affiliations"`
	ShowAdmins         bool     `toml:"show_admins"`
	OpinionLifetime    Duration `toml:"opinion_lifetime"`
	ReportLifetime     Duration `toml:"report_lifetime"`
	ReportsPerDay      int      `toml:"reports_per_day"`
	RegistrationClosed bool     `toml:"registration_closed"`

	Gossip  Gossip      `toml:"gossip"`
	HTTP    HTTP        `toml:"http"`
	XMPP    XMPP        `toml:"xmpp"`
	Scoring trust.Rules `toml:"scoring"`

	Assess   Assess   `toml:"assess"`
	Contacts Contacts `toml:"contacts"`
}

// A Duration is written as on the command line: "30d", "2 weeks".
type Duration struct{ time.Duration }

// UnmarshalText implements [encoding.TextUnmarshaler].
func (d *Duration) UnmarshalText(text []byte) (err error) {
	d.Duration, err = when.Duration(string(text))
	return err
}

const day = 24 * time.Hour

// Default is what an empty file means.
func Default() Config {
	return Config{
		ShareReports: ShareAll, ShareAffiliations: true, ReportsPerDay: 100,
		OpinionLifetime: Duration{180 * day}, ReportLifetime: Duration{30 * day},
		Gossip: Gossip{Listen: listenEverywhere("/ip4/0.0.0.0")},
		HTTP:   HTTP{Listen: "127.0.0.1:5276"},
		XMPP: XMPP{
			ScoreAskers: []Party{{group: users}, {group: buddies}}, AffiliationAskers: []Party{{group: buddies}},
			AskAffiliations: []Party{{group: buddies}},
			BlockAlerts:     Pause{10 * time.Minute}, UserRatingAction: xmppdata.SanctionKick,
		},
		Scoring:  trust.DefaultRules(),
		Assess:   Assess{Timeout: Duration{30 * time.Second}},
		Contacts: Contacts{CountEvery: Duration{time.Minute}, PostComplaints: true, AppealEvery: Duration{7 * day}},
	}
}

// MaxFile bounds the configuration and each file that it names, in bytes.
const MaxFile = 16 << 20

// Load reads the configuration in a node's folder.
func Load(dir string) (*Config, error) {
	path := filepath.Join(dir, File)
	data, err := safefile.ReadFile(path, MaxFile)
	if errors.Is(err, os.ErrNotExist) {
		return nil, admin.Hint(fmt.Errorf("there is no node in %s: %w", dir, err),
			"make one with `hearsay init --domain DOMAIN`, or name its folder with --dir")
	}
	if err != nil {
		return nil, err
	}
	c, err := Parse(data, dir)
	if err != nil {
		return nil, admin.Hint(fmt.Errorf("%s: %w", path, err),
			"correct the file; its comments say what each key takes")
	}
	return c, nil
}

// Parse reads a configuration, and the files that it names, which may be relative to dir.
func Parse(data []byte, dir string) (*Config, error) { return ParseWithSecret(data, dir, "") }

// ParseWithSecret is [Parse] for a component's secret that is not in its file yet.
func ParseWithSecret(data []byte, dir, secret string) (*Config, error) {
	text, err := Text(data)
	if err != nil {
		return nil, err
	}
	c := Default()
	c.XMPP.Secret = secret
	if err := toml.NewDecoder(strings.NewReader(text)).DisallowUnknownFields().Decode(&c); err != nil {
		return nil, locate(err, text)
	}
	return &c, errors.Join(c.check(), c.Gossip.check(), c.HTTP.check(dir), c.XMPP.check(dir, c.Domains),
		c.Assess.check(dir), c.Scoring.Check())
}

// beforeComment matches a line of TOML up to its comment.
var beforeComment = regexp.MustCompile(`^([^#"']|"([^"\\]|\\.)*"|'[^']*')*`)

// Text gives a configuration as TOML wants it. Only its comments may be in another encoding.
func Text(data []byte) (string, error) {
	text, err := textfile.Decode(data)
	for i, line := range strings.Split(text, "\n") {
		if textfile.IsGarbled(line) && textfile.IsGarbled(beforeComment.FindString(line)) {
			return "", fmt.Errorf("line %d: %w", i+1, textfile.ErrGarbled)
		}
	}
	return strings.ToValidUTF8(text, "?"), err
}

// locate puts the line into a decoder's error.
func locate(err error, text string) error {
	if unknown, ok := errors.AsType[*toml.StrictMissingError](err); ok {
		var problems []error
		for _, e := range unknown.Errors {
			line, _ := e.Position()
			problems = append(problems, fmt.Errorf("line %d: unknown key %q", line, strings.Join(e.Key(), ".")))
		}
		return errors.Join(problems...)
	}
	if bad, ok := errors.AsType[*toml.DecodeError](err); ok {
		line, column := bad.Position()
		if rest := textAt(text, line, column); rest != "" && rest[0] >= utf8.RuneSelf {
			return fmt.Errorf("line %d: %w", line, textfile.Unexpected(rest))
		}
		if _, goType, mismatch := strings.Cut(bad.Error(), " of type "); mismatch && len(bad.Key()) > 0 {
			return fmt.Errorf("line %d: %s takes %s", line, strings.Join(bad.Key(), "."), formOf(goType))
		}
		return fmt.Errorf("line %d: %s", line, strings.TrimPrefix(bad.Error(), "toml: "))
	}
	return err
}

// textAt gives the rest of a line from a column. Both count from 1, and the column in bytes.
func textAt(text string, line, column int) string {
	lines := strings.Split(text, "\n")
	rest := lines[min(line, len(lines))-1]
	return rest[min(column-1, len(rest)):]
}

// formOf says how a value of a Go type is written in TOML.
func formOf(goType string) string {
	switch {
	case strings.HasPrefix(goType, "[]"):
		return "a list in square brackets"
	case strings.HasPrefix(goType, "map["):
		return "a table in curly brackets"
	case goType == "int":
		return "a whole number, without quotes"
	case goType == "bool":
		return "true or false, without quotes"
	default:
		return "text in quotes"
	}
}

func (c *Config) check() error {
	var problems []error
	require := func(ok bool, problem string) {
		if !ok {
			problems = append(problems, errors.New(problem))
		}
	}
	require(len(c.Domains) > 0, `domains must name at least one, as in domains = ["a.example"]`)
	for _, domain := range c.Domains {
		require(!domain.IsZero() && domain == domain.Domain(), fmt.Sprintf("domains: %q is not a domain", domain))
	}
	for _, service := range c.Services {
		require(!service.IsZero() && service == service.Domain(), fmt.Sprintf("services: %q is not a domain", service))
	}
	for _, account := range c.Admins {
		require(account.IsAccount(), fmt.Sprintf("admins: %q is not a JID such as admin@a.example", account))
	}
	require(slices.Contains([]Sharing{ShareAll, ShareOptIn, ShareNone}, c.ShareReports),
		fmt.Sprintf(`share_reports is %q, and must be "all", "opt-in" or "none"`, c.ShareReports))
	require(c.OpinionLifetime.Duration >= time.Second && c.ReportLifetime.Duration >= time.Second,
		"a lifetime must be at least a second")
	require(c.ReportsPerDay > 0, "reports_per_day must be at least 1")
	require(c.Contacts.CountEvery.Duration >= time.Second && c.Contacts.CountEvery.Duration <= day,
		"contacts.count_every must be from a second to a day")
	profile := signing.Profile{Domains: trust.Texts(c.Domains), Addresses: c.Gossip.Announce, Contact: c.Contact}
	return errors.Join(append(problems, signing.Statement{Kind: signing.KindProfile, Body: profile}.Check())...)
}

// Card is the node's card, given where it listens.
func (c *Config) Card(id signing.NodeID, listening []string) signing.Card {
	return signing.Card{ID: id, Domains: trust.Texts(c.Domains), Addresses: c.addresses(listening)}
}

// Path gives that of a file which the configuration in dir names.
func Path(dir, named string) string {
	if filepath.IsAbs(named) {
		return named
	}
	return filepath.Join(dir, named)
}

// ReadSecret reads a secret from a file that the configuration names.
func ReadSecret(dir, path string) (string, error) {
	path = Path(dir, path)
	data, err := safefile.ReadFile(path, MaxFile)
	if err != nil {
		return "", err
	}
	text, err := textfile.Decode(data)
	text = strings.TrimSpace(text)
	if err != nil || text == "" || textfile.IsGarbled(text) {
		return "", fmt.Errorf("%s must hold the secret as one line of UTF-8 text", path)
	}
	return text, nil
}

//go:embed template.toml
var fileTemplate string

// ForThisMachine is [Default], listening on IPv6 too if the machine has it.
func ForThisMachine() Config {
	c := Default()
	if probe, err := net.Listen("tcp6", "[::1]:0"); err == nil && probe.Close() == nil {
		c.Gossip.Listen = append(c.Gossip.Listen, listenEverywhere("/ip6/::")...)
	}
	return c
}

// Commented writes a new node's file: what `init` can set, and the other keys as comments with their defaults.
func (c *Config) Commented() ([]byte, error) {
	parsed, err := template.New(File).Funcs(template.FuncMap{"toml": tomlValue}).Parse(fileTemplate)
	if err != nil {
		return nil, err
	}
	var file bytes.Buffer
	err = parsed.Execute(&file, c)
	return file.Bytes(), err
}

// tomlValue spells a value so that it stays one, whatever text it holds.
func tomlValue(value any) (string, error) {
	line, err := toml.Marshal(map[string]any{"v": value})
	return strings.TrimSpace(strings.TrimPrefix(string(line), "v =")), err
}
