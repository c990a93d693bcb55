package speed

import (
	"bufio"
	"bytes"
	"context"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
)

// startRedis starts a Redis that holds an answer for each subject, and returns its address.
func (t *trial) startRedis(subjects []int) (server string, stop func()) {
	if _, err := exec.LookPath("redis-server"); err != nil {
		t.Fatalf("Redis is missing: apt-get install redis-server")
	}
	t.until("Redis has a port", func() bool {
		server, stop = t.launchRedis()
		return server != ""
	})
	conn, replies, err := dial(server)
	t.must(err)
	defer conn.Close()
	for some := range slices.Chunk(subjects, 1000) {
		command := []string{"MSET"}
		for _, n := range some {
			command = append(command, address(n), sampleAnswer(address(n)))
		}
		_, err := conn.Write(appendCommand(nil, command...))
		t.must(err)
		if reply, err := replies.ReadString('\n'); reply != "+OK\r\n" {
			t.Fatalf("filling Redis: %q, %v", reply, err)
		}
	}
	return server, stop
}

// launchRedis returns no address if another program took the port first.
func (t *trial) launchRedis() (server string, stop func()) {
	free, err := net.Listen("tcp", anyLoopbackPort)
	t.must(err)
	t.must(free.Close())
	host, port, _ := strings.Cut(free.Addr().String(), ":")
	dir := t.TempDir()
	logFile := filepath.Join(dir, "log")
	stop = t.background(func(ctx context.Context) error {
		_ = exec.CommandContext(ctx, "redis-server", "--bind", host, "--port", port, "--save", "", "--dir", dir, "--logfile", logFile).Run()
		return nil // Its log says more than its status would.
	})
	t.until("Redis has started", func() bool {
		log, _ := os.ReadFile(logFile) // At first there is none.
		if bytes.Contains(log, []byte("Ready to accept connections")) {
			server = free.Addr().String()
		}
		return server != "" || bytes.Contains(log, []byte("Address already in use"))
	})
	return server, stop
}

func appendCommand(data []byte, words ...string) []byte {
	data = fmt.Appendf(data, "*%d\r\n", len(words))
	for _, word := range words {
		data = fmt.Appendf(data, "$%d\r\n%s\r\n", len(word), word)
	}
	return data
}

// redisLoad sends pipelines of perRequest GETs.
func redisLoad(server string, clients int, addresses []string) load {
	l := load{server: server, clients: clients, read: readPipeline}
	for ; len(addresses) >= perRequest; addresses = addresses[perRequest:] {
		var request []byte
		for _, address := range addresses[:perRequest] {
			request = appendCommand(request, "GET", address)
		}
		l.requests = append(l.requests, request)
	}
	return l
}

// readPipeline reads a length and a value for each GET.
func readPipeline(r *bufio.Reader) error {
	for range 2 * perRequest {
		line, err := r.ReadSlice('\n')
		if err != nil {
			return err
		}
		if line[0] == '-' || line[1] == '-' {
			return fmt.Errorf("wanted a value from Redis, and got %q", line)
		}
	}
	return nil
}
