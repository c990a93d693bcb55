// Package inchromium holds the end-to-end tests of the web console: real
// daemons, used through headless Chromium as an admin would use them.
package inchromium

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"hearsay/cmd/internal/nodetest"
)

func TestMain(m *testing.M) { nodetest.Main(m) }

// A browser is a Chromium that is logged in to one node's console.
type browser struct {
	t       *testing.T
	ctx     context.Context
	console string
}

// findChromium skips the test if there is none, or fails it where every test must run.
func findChromium(t *testing.T) string {
	for _, name := range []string{os.Getenv("HEARSAY_TEST_CHROMIUM"), "chromium", "chromium-browser", "google-chrome"} {
		if path, err := exec.LookPath(name); err == nil {
			return path
		}
	}
	nodetest.Missing(t, "Chromium", "apt-get install chromium, or set HEARSAY_TEST_CHROMIUM")
	return ""
}

// logIn starts Chromium, and opens the link that `hearsay console` prints.
func logIn(t *testing.T, n *nodetest.Node) *browser {
	t.Helper()
	options := append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath(findChromium(t)), chromedp.WSURLReadTimeout(nodetest.Patience), chromedp.WindowSize(1280, 900), chromedp.DisableGPU,
		chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true), chromedp.Flag("no-proxy-server", true),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"),
		chromedp.Flag("ignore-certificate-errors", true), // A test's proxy signs its own.
		chromedp.Flag("allow-pre-commit-input", true),    // Keys that come before a page's first paint could be dropped.
		chromedp.Flag("no-sandbox", os.Geteuid() == 0))   // As root it will not start otherwise.
	allocator, stop := chromedp.NewExecAllocator(context.Background(), options...)
	t.Cleanup(stop)
	ctx, closeTab := chromedp.NewContext(allocator)
	t.Cleanup(closeTab)
	// The browser lives as long as the context of its first action, so that has no deadline.
	nodetest.Must(t, chromedp.Do(ctx))
	b := &browser{t: t, ctx: ctx}
	b.do(chromedp.Navigate(strings.TrimSpace(n.Run("console"))))
	b.sees("h1", "Overview")
	b.console = b.location()
	return b
}

func (b *browser) location() string {
	b.t.Helper()
	ctx, cancel := context.WithTimeout(b.ctx, nodetest.Patience)
	defer cancel()
	address, err := chromedp.Run(ctx, chromedp.Evaluate[string]("location.href"))
	if err != nil {
		b.t.Fatal(err)
	}
	return address
}

func (b *browser) do(steps ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	ctx, cancel := context.WithTimeout(b.ctx, nodetest.Patience)
	defer cancel()
	if err := chromedp.Do(ctx, steps...); err != nil {
		b.t.Fatal(err)
	}
}

// await waits until a script gives "". Anything else that it gives says what is still amiss.
// A script that fails is tried again, since a page may be giving way to the next.
func (b *browser) await(format string, args ...any) {
	b.t.Helper()
	script := "document.readyState != 'complete' || window.left ? 'loading' : (() => {" + fmt.Sprintf(format, args...) + "})()"
	for deadline := time.Now().Add(nodetest.Patience); ; time.Sleep(20 * time.Millisecond) {
		ctx, cancel := context.WithTimeout(b.ctx, nodetest.Patience/4)
		amiss, err := chromedp.Run(ctx, chromedp.Evaluate[string](script))
		if cancel(); err == nil && amiss == "" {
			return
		}
		if time.Now().After(deadline) {
			b.t.Fatalf("gave up on %s:\n%s (%v)", script, amiss, err)
		}
	}
}

// sees waits until an element shows each text.
func (b *browser) sees(selector string, texts ...string) {
	b.t.Helper()
	for _, text := range texts {
		b.await(`return document.querySelector(%q)?.innerText.includes(%q) ? '' : location + '\n' + document.body.innerText`, selector, text)
	}
}

func (b *browser) open(path string) {
	b.t.Helper()
	b.do(chromedp.Navigate(b.console + path))
}

// fill types over what a field holds.
func (b *browser) fill(selector, text string) {
	b.t.Helper()
	b.await(`const field = document.querySelector(%q); field.focus(); field.select(); return ''`, selector)
	b.do(chromedp.KeyEvent(text))
}

// enter presses Enter, and waits for the page that it leads to.
func (b *browser) enter() {
	b.t.Helper()
	b.do(chromedp.Evaluate[chromedp.Void](`window.left = true`), chromedp.KeyEvent("\r"))
	b.await(`return ''`)
}

// press works the visible link or button with a label by the keyboard.
func (b *browser) press(label string) {
	b.t.Helper()
	b.await(`const control = [...document.querySelectorAll('a, button')].find(c => c.checkVisibility() && c.textContent.trim() == %q);
		control?.focus();
		return control ? '' : location + '\n' + document.body.innerText`, label)
	b.enter()
}

// fitsAPhone checks that each page has its styles, and needs no scrolling sideways.
func (b *browser) fitsAPhone(paths ...string) {
	b.t.Helper()
	b.do(chromedp.EmulateViewport(360, 740))
	for _, path := range paths {
		b.open(path)
		b.await(`const page = document.documentElement;
			return getComputedStyle(document.body).margin == '0px' && page.scrollWidth <= page.clientWidth ? '' : location + ' is ' + page.scrollWidth + ' wide'`)
	}
}
