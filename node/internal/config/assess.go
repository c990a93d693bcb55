package config

import (
	"crypto/x509"
	"errors"
	"fmt"
	"net/netip"
	"time"

	"hearsay/internal/safefile"
	"hearsay/trust/criteria"
)

// Assess says how domains are probed, and what facts earn.
type Assess struct {
	Every         Schedule        `toml:"every"`
	Timeout       Duration        `toml:"timeout"`
	AllowNetworks []netip.Prefix  `toml:"allow_networks"`
	Resolver      netip.AddrPort  `toml:"resolver"`
	CAFile        string          `toml:"ca_file"`
	ServerPoints  criteria.Points `toml:"server_points"`
	AccountPoints criteria.Points `toml:"account_points"`

	// Roots is what CAFile holds. A pool would make two configurations never compare equal.
	Roots []byte `toml:"-"`
}

// A Schedule is a [Duration], or "never" for zero.
type Schedule Duration

// UnmarshalText implements [encoding.TextUnmarshaler].
func (s *Schedule) UnmarshalText(text []byte) error {
	*s = Schedule{}
	if string(text) == "never" {
		return nil
	}
	return (*Duration)(s).UnmarshalText(text)
}

// Contacts says how first contacts are counted, and what becomes of complaints and appeals.
type Contacts struct {
	CountEvery     Duration `toml:"count_every"`
	PostComplaints bool     `toml:"post_complaints"`
	AppealEvery    Duration `toml:"appeal_every"`
}

func (a *Assess) check(dir string) error {
	var problems []error
	note := func(key string, err error) {
		if err != nil {
			problems = append(problems, fmt.Errorf("assess.%s: %w", key, err))
		}
	}
	if a.Every.Duration != 0 && a.Every.Duration < time.Hour {
		note("every",
			errors.New("other people's servers are probed at most once an hour; write \"never\" for no schedule"))
	}
	if a.Timeout.Duration < time.Second || a.Timeout.Duration > 10*time.Minute {
		note("timeout", errors.New("it must be from a second to 10 minutes"))
	}
	note("ca_file", a.readRoots(dir))
	note("server_points", a.ServerPoints.Check(criteria.ServerTable))
	note("account_points", a.AccountPoints.Check(criteria.AccountTable))
	return errors.Join(problems...)
}

func (a *Assess) readRoots(dir string) (err error) {
	if a.CAFile == "" {
		return nil
	}
	path := Path(dir, a.CAFile)
	if a.Roots, err = safefile.ReadFile(path, MaxFile); err == nil && !x509.NewCertPool().AppendCertsFromPEM(a.Roots) {
		return fmt.Errorf("%s holds no certificate in PEM form", path)
	}
	return err
}
