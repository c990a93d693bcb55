// Package stock holds the tests that run real nodes beside real XMPP servers with stock modules.
package stock
