package recognition

import (
	"bytes"
	"context"
	_ "embed"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync/atomic"
	"syscall"
	"text/template"
	"time"

	"golang.org/x/sync/errgroup"

	"hearsay/cmd/internal/nodetest"
)

//go:embed rspamd.conf
var configuration string

const (
	// control is taught last, so once it is recognised all else has been stored.
	control  = "This control text is taught after all the others, and an identical copy of it has to be recognised."
	inFlight = 8
)

// Rspamd is the [Method] of Rspamd's fuzzy hashes, with a Redis of its own. The exported fields fill rspamd.conf.
type Rspamd struct {
	Dir, DNS, Redis, Storage, Scanner, Controller string

	ctx    context.Context
	client http.Client
}

// WithRspamd runs Rspamd on loopback while work lasts. The error is [exec.ErrNotFound] if it or Redis is absent.
func WithRspamd(ctx context.Context, work func(*Rspamd) error) error {
	dir, err := os.MkdirTemp("", "hearsay-bench")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	dns, err := net.ListenPacket("udp", "127.0.0.1:0") // Any look-up ends here.
	if err != nil {
		return err
	}
	defer dns.Close()
	spare := func() string { return nodetest.SpareAddress().String() }
	r := &Rspamd{
		Dir: dir, DNS: dns.LocalAddr().String(),
		Redis: spare(), Storage: spare(), Scanner: spare(), Controller: spare(),
		ctx: ctx, client: http.Client{Transport: &http.Transport{}, Timeout: time.Minute},
	}
	var filled bytes.Buffer
	file := filepath.Join(dir, "rspamd.conf")
	err = template.Must(template.New("").Parse(configuration)).Execute(&filled, r)
	if err := errors.Join(err, os.WriteFile(file, filled.Bytes(), 0o600)); err != nil {
		return err
	}
	host, port, _ := net.SplitHostPort(r.Redis)
	for _, command := range [][]string{
		{"redis-server", "--bind", host, "--port", port, "--save", "", "--dir", dir},
		// Without --insecure it refuses to run as root.
		{"rspamd", "--no-fork", "--insecure", "--config", file, "--var", "DBDIR=" + dir},
	} {
		cmd := exec.Command(command[0], command[1:]...)
		cmd.Stderr = os.Stderr
		if err := cmd.Start(); err != nil {
			return err
		}
		defer stop(cmd)
	}
	if err := r.await(func() error { return r.teach(control) }); err != nil {
		return fmt.Errorf("starting Rspamd: %w", err)
	}
	return work(r)
}

func stop(cmd *exec.Cmd) {
	_ = cmd.Process.Signal(syscall.SIGTERM) // If it has ended, the requests to it have said so.
	_ = cmd.Wait()
}

// Name implements [Method].
func (r *Rspamd) Name() string { return "Rspamd" }

// Learn implements [Method].
func (r *Rspamd) Learn(texts []string) error {
	if err := r.awaitControl(true); err != nil {
		return err
	}
	host, port, _ := net.SplitHostPort(r.Redis)
	if err := exec.CommandContext(r.ctx, "redis-cli", "-h", host, "-p", port, "flushall").Run(); err != nil {
		return err
	}
	if err := r.awaitControl(false); err != nil {
		return err
	}
	if err := each(texts, r.teach); err != nil {
		return err
	}
	return errors.Join(r.teach(control), r.awaitControl(true))
}

// Recognised implements [Method]. Any match counts, however weak.
func (r *Rspamd) Recognised(texts []string) (int, error) {
	var n atomic.Int64
	err := each(texts, func(text string) error {
		reply, err := r.post(r.Scanner+"/checkv2", text)
		if strings.Contains(reply, `"FUZZY"`) {
			n.Add(1)
		}
		return err
	})
	return int(n.Load()), err
}

func (r *Rspamd) teach(text string) error {
	_, err := r.post(r.Controller+"/fuzzyadd", text)
	return err
}

func (r *Rspamd) post(route, text string) (string, error) {
	mail := "Content-Type: text/plain; charset=utf-8\r\nContent-Transfer-Encoding: 8bit\r\n\r\n" + text + "\r\n"
	request, err := http.NewRequestWithContext(r.ctx, http.MethodPost, "http://"+route, strings.NewReader(mail))
	if err != nil {
		return "", err
	}
	request.Header, request.Close = http.Header{"Flag": {"1"}, "Weight": {"10"}}, true
	response, err := r.client.Do(request)
	if err != nil {
		return "", err
	}
	defer response.Body.Close()
	reply, err := io.ReadAll(response.Body)
	if response.StatusCode != http.StatusOK {
		return "", fmt.Errorf("%s for %.60q: %s", response.Status, text, reply)
	}
	return string(reply), err
}

func (r *Rspamd) awaitControl(known bool) error {
	return r.await(func() error {
		n, err := r.Recognised([]string{control})
		if err == nil && known != (n == 1) {
			return fmt.Errorf("the control text has %d matches", n)
		}
		return err
	})
}

func (r *Rspamd) await(step func() error) error {
	for deadline := time.Now().Add(nodetest.Patience); ; time.Sleep(50 * time.Millisecond) {
		if err := step(); err == nil || r.ctx.Err() != nil || time.Now().After(deadline) {
			return err
		}
	}
}

func each(texts []string, do func(string) error) error {
	g, failed := errgroup.WithContext(context.Background())
	g.SetLimit(inFlight)
	for _, text := range texts {
		if failed.Err() == nil {
			g.Go(func() error { return do(text) })
		}
	}
	return g.Wait()
}
