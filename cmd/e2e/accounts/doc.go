// Package accounts holds the end-to-end tests of reputation that comes from
// facts: real daemons beside real XMPP servers, used as admins and users would.
package accounts
