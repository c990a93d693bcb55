package admin

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"time"
)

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
