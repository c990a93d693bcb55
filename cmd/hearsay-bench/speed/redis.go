package speed

import (
	"bufio"
	"fmt"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"

	"hearsay/cmd/internal/nodetest"
)

// startRedis starts a Redis that holds an answer for each subject, and returns its address.
func (t *trial) startRedis(subjects []int) (server string, process *nodetest.Process) {
	if _, err := exec.LookPath("redis-server"); err != nil {
		nodetest.Missing(t, "Redis", "apt-get install redis-server")
	}
	server, dir := nodetest.SpareAddress().String(), t.TempDir()
	host, port, _ := strings.Cut(server, ":")
	process = nodetest.NewProcess(t, "Redis", filepath.Join(dir, "log"))
	process.Launch(exec.Command("redis-server", "--bind", host, "--port", port, "--save", "", "--dir", dir),
		func(log string) bool { return strings.Contains(log, "Ready to accept connections") })
	conn, replies := t.dial(server)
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
	return server, process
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
