package httpapi

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/http"

	"hearsay/node/admin"
	"hearsay/node/internal/verdicts"
)

func (a *API) check(w http.ResponseWriter, r *http.Request) {
	var request struct {
		Text *string `json:"text"`
		From string  `json:"from"`
	}
	err := json.NewDecoder(http.MaxBytesReader(w, r.Body, maxBody)).Decode(&request)
	if _, tooBig := errors.AsType[*http.MaxBytesError](err); tooBig {
		fail(w, http.StatusRequestEntityTooLarge, fmt.Errorf("a request holds at most %d bytes", maxBody))
		return
	}
	if err != nil || request.Text == nil {
		fail(w, http.StatusBadRequest, errors.New(`the body must be like {"text": "Hello", "from": "u@b.example"}`))
		return
	}
	checked, err := a.Waves.Explain(verdicts.ForAnyone, admin.CheckRequest{Text: *request.Text, From: request.From})
	if err != nil {
		fail(w, http.StatusBadRequest, err)
		return
	}
	send(w, http.StatusOK, checked)
}
