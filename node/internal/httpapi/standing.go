package httpapi

import (
	"net/http"

	"hearsay/node/admin"
	"hearsay/trust"
)

// ServeStanding adds the route that gives a subject's standing, as the subject itself may see it.
func (a *API) ServeStanding(node *admin.Client) {
	a.Handle("GET /v1/standing/{subject...}", func(w http.ResponseWriter, r *http.Request) {
		subject, err := trust.ParseSubject(r.PathValue("subject"))
		if err != nil {
			fail(w, http.StatusBadRequest, err)
			return
		}
		result, err := admin.GetStanding.Call(r.Context(), node, admin.SubjectRequest{Subject: subject.String()})
		if err != nil {
			fail(w, http.StatusInternalServerError, err)
			return
		}
		send(w, http.StatusOK, result)
	})
}
