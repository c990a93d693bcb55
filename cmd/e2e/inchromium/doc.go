// Package inchromium holds the end-to-end tests of the web console: real
// daemons, used through headless Chromium as an admin would use them.
package inchromium
