// Package admin is how programs talk to a running node: the operations on its
// admin socket, their data, and a client. The JSON here is also what the command
// line prints with --json.
//
// An operation is an HTTP POST to /v1/NAME on the socket, with a JSON request.
// The reply is JSON Lines: any number of {"progress": …}, then one {"result": …}
// or {"error": …}. Whoever can open the socket is the admin.
//
// An import's file may follow the JSON as it is, in place of the field "file". The
// header Hearsay-Request-Length then says where the JSON ends.
package admin

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strconv"
	"sync"
	"syscall"
	"time"

	"hearsay/internal/safefile"
)

const (
	// MaxList bounds the file of an import, in bytes: two million lines of 250 bytes.
	MaxList = 500 << 20
	// MaxFacts bounds a file of facts, in bytes.
	MaxFacts = 1 << 20
	// maxRequest bounds a request's JSON, which takes several times its size to decode.
	maxRequest = 64 << 20
	// maxInline is the largest file that a client puts into the JSON.
	maxInline = 1 << 20
)

// lengthHeader has the length of the JSON, when a file follows it.
const lengthHeader = "Hearsay-Request-Length"

// actorHeader carries what [WithActor] set for a call.
const actorHeader = "Hearsay-Actor"

// An Op names an operation, and fixes the types of its request and its result.
type Op[Request, Result any] string

// None is the request or the result of an operation that needs none.
type None struct{}

type reply[Result any] struct {
	Progress *Progress `json:"progress,omitempty"`
	Result   *Result   `json:"result,omitempty"`
	Error    *Error    `json:"error,omitempty"`
}

// A Client calls the node that runs in one folder.
type Client struct {
	dir  string
	http http.Client
	// local is set for a client in the node's own process.
	local *Operations
}

// NewClient returns a client. It connects when it is used.
func NewClient(dir string) *Client {
	dial := func(ctx context.Context, _, _ string) (conn net.Conn, err error) {
		err = withSocketPath(dir, func(path string) error {
			conn, err = new(net.Dialer).DialContext(ctx, "unix", path)
			return err
		})
		return conn, err
	}
	return &Client{dir: dir, http: http.Client{Transport: &http.Transport{DialContext: dial, DisableKeepAlives: true}}}
}

// ErrNotRunning means that no node answers on the socket.
var ErrNotRunning = errors.New("no node is running")

// Call performs the operation. Progress goes to [WithProgress]'s function.
func (op Op[Request, Result]) Call(ctx context.Context, c *Client, request Request) (Result, error) {
	if c.local != nil {
		return c.local.performers[string(op)].(func(context.Context, Request) (Result, error))(ctx, request)
	}
	var none Result
	var file []byte
	if r, ok := any(&request).(*ImportRequest); ok && len(r.File) > maxInline {
		file, r.File = r.File, nil
	}
	if len(file) > MaxList {
		return none, fmt.Errorf("sending the list: %w", safefile.TooLarge(MaxList))
	}
	body, err := json.Marshal(request)
	if err != nil {
		return none, err
	}
	response, err := c.post(ctx, string(op), body, file)
	if err != nil {
		return none, err
	}
	defer response.Body.Close()
	for lines := json.NewDecoder(response.Body); ; {
		var line reply[Result]
		switch err := lines.Decode(&line); {
		case err != nil:
			return none, Hint(fmt.Errorf("the node did not finish its answer: %w", err),
				"see its log, and check whether the change was made")
		case line.Error != nil:
			return none, line.Error
		case line.Progress != nil:
			Announce(ctx, *line.Progress)
		case line.Result != nil:
			return *line.Result, nil
		default:
			return none, nil
		}
	}
}

func (c *Client) post(ctx context.Context, name string, body, file []byte) (*http.Response, error) {
	whole := io.MultiReader(bytes.NewReader(body), bytes.NewReader(file))
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, "http://node/v1/"+name, whole)
	if err != nil {
		return nil, err
	}
	request.ContentLength = int64(len(body) + len(file))
	if file != nil {
		request.Header.Set(lengthHeader, strconv.Itoa(len(body)))
	}
	request.Header.Set(actorHeader, Actor(ctx))
	response, err := c.http.Do(request)
	switch {
	case errors.Is(err, os.ErrNotExist), errors.Is(err, syscall.ECONNREFUSED):
		return nil, Hint(fmt.Errorf("%w in %s", ErrNotRunning, c.dir),
			"start it with `hearsay run`, or name its folder with --dir")
	case errors.Is(err, os.ErrPermission):
		return nil, Hint(fmt.Errorf("this user may not use the node in %s", c.dir),
			"run the command as the user who owns that folder")
	case err == nil && response.StatusCode == http.StatusNotFound:
		_ = response.Body.Close()
		return nil, Hint(fmt.Errorf("the running node does not know the operation %s", name),
			"restart it, so that it is the same version as this command")
	}
	return response, err
}

// Operations are the node's side: what its socket serves. They are all added before any is called.
type Operations struct {
	http.ServeMux
	performers map[string]any
}

// NewOperations gives none as yet.
func NewOperations() *Operations { return &Operations{performers: map[string]any{}} }

// Client calls them from within the node's process. Nothing is encoded, so a caller
// must not change what it is given.
func (o *Operations) Client() *Client { return &Client{local: o} }

// Handle adds the operation.
func (op Op[Request, Result]) Handle(to *Operations, perform func(context.Context, Request) (Result, error)) {
	to.performers[string(op)] = perform
	to.HandleFunc("POST /v1/"+string(op), func(w http.ResponseWriter, r *http.Request) {
		var sending sync.Mutex
		send := func(line reply[Result]) {
			sending.Lock()
			defer sending.Unlock()
			_ = json.NewEncoder(w).Encode(line) // A client that has gone needs no answer.
			_ = http.NewResponseController(w).Flush()
		}
		var request Request
		if err := readRequest(r, &request); err != nil {
			send(reply[Result]{Error: AsError(fmt.Errorf("reading the request: %w", err))})
			return
		}
		ctx := WithActor(r.Context(), cmp.Or(r.Header.Get(actorHeader), "command line"))
		ctx = WithProgress(ctx, func(p Progress) { send(reply[Result]{Progress: &p}) })
		if result, err := perform(ctx, take(&request)); err != nil {
			send(reply[Result]{Error: AsError(err)})
		} else {
			send(reply[Result]{Result: &result})
		}
	})
}

// take leaves no second hold on a request, so that an operation can let a large file go.
func take[Request any](request *Request) (taken Request) {
	taken, *request = *request, taken
	return taken
}

// readRequest refuses unknown fields: a node that ignored "dry_run" would do harm.
func readRequest(r *http.Request, request any) error {
	size := r.ContentLength
	if upload, ok := request.(*ImportRequest); ok && r.Header.Get(lengthHeader) != "" {
		length, err := strconv.ParseInt(r.Header.Get(lengthHeader), 10, 64)
		if err != nil || length < 0 || length > size {
			return fmt.Errorf("%s must lie within Content-Length", lengthHeader)
		}
		if err := readJSON(r.Body, length, request); err != nil {
			return err
		}
		upload.File, err = safefile.Read(r.Body, size-length, MaxList)
		return err
	}
	return readJSON(r.Body, size, request)
}

func readJSON(body io.Reader, size int64, request any) error {
	data, err := safefile.Read(body, size, maxRequest)
	if err != nil {
		return err
	}
	decoder := json.NewDecoder(bytes.NewReader(data))
	decoder.DisallowUnknownFields()
	return decoder.Decode(request)
}

const socketName = "admin.sock"

// Listen opens the socket in a node's folder, for its owner alone. The caller
// must hold the store's lock, since any socket that is there is replaced.
func Listen(dir string) (net.Listener, error) {
	// The socket is made in a closed folder, so nobody can connect before its mode is set.
	closed := filepath.Join(dir, ".socket")
	if err := errors.Join(os.RemoveAll(closed), os.Mkdir(closed, 0o700)); err != nil {
		return nil, err
	}
	defer os.RemoveAll(closed)
	var listener *net.UnixListener
	err := withSocketPath(closed, func(path string) (err error) {
		listener, err = net.ListenUnix("unix", &net.UnixAddr{Name: path})
		return err
	})
	if err != nil {
		return nil, err
	}
	listener.SetUnlinkOnClose(false)
	made, path := filepath.Join(closed, socketName), filepath.Join(dir, socketName)
	if err := errors.Join(os.Chmod(made, 0o600), os.Rename(made, path)); err != nil {
		return nil, errors.Join(err, listener.Close())
	}
	return socket{listener, path}, nil
}

type socket struct {
	net.Listener
	path string
}

func (s socket) Close() error {
	_ = os.Remove(s.path) // A socket that stays behind only refuses connections.
	return s.Listener.Close()
}

// withSocketPath gives use a name for the socket in dir. A socket's path holds
// about 100 bytes, so a deep folder is reached through a link.
func withSocketPath(dir string, use func(path string) error) error {
	if path := filepath.Join(dir, socketName); len(path) < 100 {
		return use(path)
	}
	short, err := os.MkdirTemp("/tmp", "hearsay")
	if err != nil {
		return err
	}
	defer os.RemoveAll(short)
	target, err := filepath.Abs(dir)
	if err := errors.Join(err, os.Symlink(target, filepath.Join(short, "dir"))); err != nil {
		return err
	}
	return use(filepath.Join(short, "dir", socketName))
}

// A Stream is an operation with no request, whose reply is bytes of any length.
// How it ended is told in the HTTP trailer Hearsay-Outcome: null, or an [Error].
type Stream string

const endingTrailer = "Hearsay-Outcome"

// Open starts the operation. The reader gives [io.EOF] only if the node finished it.
func (s Stream) Open(ctx context.Context, c *Client) (io.ReadCloser, error) {
	response, err := c.post(ctx, string(s), nil, nil) //nolint:bodyclose // The caller closes it.
	if err != nil {
		return nil, err
	}
	return streamed{response.Body, response}, nil
}

type streamed struct {
	io.ReadCloser
	response *http.Response
}

func (s streamed) Read(into []byte) (int, error) {
	n, err := s.ReadCloser.Read(into)
	var failure *Error
	switch {
	case err == nil:
		return n, nil
	case !errors.Is(err, io.EOF) || json.Unmarshal([]byte(s.response.Trailer.Get(endingTrailer)), &failure) != nil:
		// The cause is not wrapped, or a reader would take it for the end of the data.
		return n, Hint(errors.New("the node did not finish its answer: "+err.Error()), "see its log, and try again")
	case failure != nil:
		return n, failure
	}
	return n, io.EOF
}

// maxStall is how long a client may leave a stream unread, since the node holds a snapshot for it.
const maxStall = 5 * time.Minute

type impatient struct{ to http.ResponseWriter }

func (i impatient) Write(data []byte) (int, error) {
	if err := http.NewResponseController(i.to).SetWriteDeadline(time.Now().Add(maxStall)); err != nil {
		return 0, err
	}
	return i.to.Write(data)
}

// Handle serves the operation on a node's socket.
func (s Stream) Handle(to *Operations, perform func(context.Context, io.Writer) error) {
	to.HandleFunc("POST /v1/"+string(s), func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Trailer", endingTrailer)
		var failure *Error
		if err := perform(WithActor(r.Context(), "command line"), impatient{w}); err != nil {
			failure = AsError(err)
		}
		ending, _ := json.Marshal(failure) // Two strings always encode.
		w.Header().Set(endingTrailer, string(ending))
	})
}
