package config

import (
	"slices"
	"time"

	"hearsay/trust"
)

// Settings are the configuration as the node's parts obey it. They never change: a reload makes new ones.
type Settings struct {
	// Domains and Admins are always allowed.
	Domains, Admins []trust.Subject
	// Services are the server's room services and components that are not subdomains of its Domains.
	Services []trust.Subject
	// Component is the node's own address on the server, if it has one. It is among the Services.
	Component trust.Subject
	// Addresses and Contact go into the profile.
	Addresses []string
	Contact   string
	Rules     trust.Rules

	// OpinionLifetime and ReportLifetime are how long the node's own ratings last
	// by default, and the longest that it lets other nodes' last.
	OpinionLifetime, ReportLifetime time.Duration
	ShareReports                    Sharing
	// ReportsPerDay bounds what one user can report.
	ReportsPerDay int
	// RegistrationClosed is the admin's word that strangers cannot make accounts.
	RegistrationClosed bool
	// ShareAffiliations is the server's consent to publishing anything about its accounts.
	ShareAffiliations bool
	// ShowAdmins publishes admins as such, and not as members.
	ShowAdmins bool
	// AllowFollowers lets any node have this node's ratings.
	AllowFollowers bool

	Assess   Assess
	Contacts Contacts
}

// Sharing says which reports count in the published tally.
type Sharing string

// The ways to share.
const (
	ShareAll   Sharing = "all"
	ShareOptIn Sharing = "opt-in"
	ShareNone  Sharing = "none"
)

// IsOwn reports whether a subject is one of the node's domains, or an account on one.
func (s *Settings) IsOwn(subject trust.Subject) bool {
	return slices.Contains(s.Domains, subject.Domain())
}

// IsProtected reports whether a subject is one of the node's own domains or admins.
func (s *Settings) IsProtected(subject trust.Subject) bool {
	return slices.Contains(s.Domains, subject) || slices.Contains(s.Admins, subject)
}

// IsUnderOwn reports whether a subject is at or under one of the server's domains or services.
func (s *Settings) IsUnderOwn(subject trust.Subject) bool {
	return slices.ContainsFunc(s.Domains, subject.Within) || slices.ContainsFunc(s.Services, subject.Within)
}

// Concerns is [Settings.IsUnderOwn] that takes a wildcard over one of the server's domains too.
func (s *Settings) Concerns(ref trust.Ref) bool {
	return s.IsUnderOwn(ref.Domain()) || slices.ContainsFunc(s.Domains, ref.Subject.Covers)
}

// Settings gives the settings of a node that listens at the given addresses.
func (c *Config) Settings(listening []string) *Settings {
	component, err := trust.ParseDomain(c.XMPP.JID)
	services := c.Services
	if err == nil {
		services = append(slices.Clone(services), component)
	}
	return &Settings{
		Domains: c.Domains, Services: services, Component: component, Admins: c.Admins,
		Addresses: c.addresses(listening), Contact: c.Contact, Rules: c.Scoring,
		OpinionLifetime: c.OpinionLifetime.Duration, ReportLifetime: c.ReportLifetime.Duration,
		ShareReports: c.ShareReports, ReportsPerDay: c.ReportsPerDay, RegistrationClosed: c.RegistrationClosed,
		ShareAffiliations: c.ShareAffiliations, ShowAdmins: c.ShowAdmins, AllowFollowers: c.Gossip.AllowFollowers,
		Assess: c.Assess, Contacts: c.Contacts,
	}
}
