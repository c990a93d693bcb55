package httpapi

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"sync"

	"hearsay/node/admin"
	"hearsay/node/internal/verdicts"
	"hearsay/trust"
)

const (
	// maxSubjects and maxBody bound one POST /v1/scores.
	maxSubjects = 10_000
	maxBody     = 1 << 20
	// maxKept bounds a reply's buffer that is kept for the next.
	maxKept = 64 << 10
)

func (a *API) score(w http.ResponseWriter, r *http.Request) {
	subject, err := trust.ParseAny(r.PathValue("subject"))
	if err != nil {
		fail(w, http.StatusBadRequest, err)
		return
	}
	sendAppended(w, func(body []byte) []byte {
		return appendAnswer(body, a.Verdicts.Answer(verdicts.ForAnyone, subject.Ref()))
	})
}

// standing gives what the subject itself may see.
func (a *API) standing(w http.ResponseWriter, r *http.Request) {
	subject, err := trust.ParseSubject(r.PathValue("subject"))
	if err != nil {
		fail(w, http.StatusBadRequest, err)
		return
	}
	result, err := admin.GetStanding.Call(r.Context(), a.Node, admin.SubjectRequest{Subject: subject.String()})
	if err != nil {
		fail(w, http.StatusInternalServerError, err)
		return
	}
	send(w, http.StatusOK, result)
}

type scoresRequest struct {
	Subjects []string `json:"subjects"`
}

func (a *API) scores(w http.ResponseWriter, r *http.Request) {
	var request scoresRequest
	err := json.NewDecoder(http.MaxBytesReader(w, r.Body, maxBody)).Decode(&request)
	if _, tooBig := errors.AsType[*http.MaxBytesError](err); tooBig || len(request.Subjects) > maxSubjects {
		fail(w, http.StatusRequestEntityTooLarge,
			fmt.Errorf("a request holds at most %d subjects and %d bytes", maxSubjects, maxBody))
		return
	}
	if err != nil || request.Subjects == nil {
		fail(w, http.StatusBadRequest, errors.New(`the body must be like {"subjects": ["a.example", "u@b.example"]}`))
		return
	}
	sendAppended(w, func(body []byte) []byte {
		body = append(body, `{"scores":[`...)
		for i, text := range request.Subjects {
			if i > 0 {
				body = append(body, ',')
			}
			body = a.appendScore(body, text)
		}
		return append(body, "]}"...)
	})
}

// A refusal stands in an answer's place, so that one bad address spoils no other.
type refusal struct {
	Subject string `json:"subject"`
	Error   string `json:"error"`
}

func (a *API) appendScore(body []byte, text string) []byte {
	subject, err := trust.ParseAny(text)
	if err != nil {
		return appendJSON(body, refusal{text, err.Error()})
	}
	return appendAnswer(body, a.Verdicts.Answer(verdicts.ForAnyone, subject.Ref()))
}

// appendAnswer writes what encoding/json would, and for the common answer does so by hand.
// With the library alone, a request about 100 subjects takes the daemon 29% more processor time.
// BenchmarkAppendAnswer compares the two.
func appendAnswer(body []byte, a trust.Answer) []byte {
	if a.Affiliation != nil || a.Contact != nil || len(a.Links) > 0 || needsEscapes(a.Subject) {
		return appendJSON(body, a)
	}
	body = append(append(body, `{"subject":"`...), a.Subject...)
	body = strconv.AppendInt(append(body, `","score":`...), int64(a.Score), 10)
	body = append(append(body, `,"verdict":"`...), a.Verdict.String()...)
	return append(strconv.AppendBool(append(body, `","known":`...), a.Known), '}')
}

func needsEscapes(text string) bool {
	for i := range len(text) {
		if c := text[i]; c < ' ' || c > '~' || c == '"' || c == '\\' || c == '<' || c == '>' || c == '&' {
			return true
		}
	}
	return false
}

func appendJSON[Value trust.Answer | refusal](body []byte, value Value) []byte {
	encoded, _ := json.Marshal(value) // These types always encode.
	return append(body, encoded...)
}

var bodies = sync.Pool{New: func() any { return new([]byte) }}

// sendAppended sends the JSON that fill appends, whole and with its length.
func sendAppended(w http.ResponseWriter, fill func([]byte) []byte) {
	body := bodies.Get().(*[]byte)
	*body = append(fill((*body)[:0]), '\n')
	w.Header().Set("Content-Type", "application/json")
	const countedByServer = 2048 // net/http gives a shorter body its length, and at less cost.
	if len(*body) >= countedByServer {
		w.Header().Set("Content-Length", strconv.Itoa(len(*body)))
	}
	_, _ = w.Write(*body) // A client that has gone needs no answer.
	if cap(*body) <= maxKept {
		bodies.Put(body)
	}
}
