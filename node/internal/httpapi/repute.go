package httpapi

import (
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"

	"hearsay/node/internal/verdicts"
	"hearsay/trust"
)

// REPUTE is RFC 7072's query for RFC 7071's reputons. Nobody has registered an
// application for XMPP, so this one is private; docs/http.md defines it.
const (
	reputeApplication = "xmpp"
	// reputonLife is short, so that a block that was lifted does not live on in a cache.
	reputonLife  = 5 * time.Minute
	templateLife = 24 * time.Hour
)

type reputation struct {
	Application string    `json:"application"`
	Reputons    []reputon `json:"reputons"`
}

type reputon struct {
	Rater     trust.Subject `json:"rater"`
	Assertion string        `json:"assertion"`
	Rated     trust.Subject `json:"rated"`
	Rating    float64       `json:"rating"`
	// SampleSize is 0 when the node has nothing to say.
	SampleSize int           `json:"sample-size"`
	Generated  int64         `json:"generated"`
	Expires    int64         `json:"expires"`
	Verdict    trust.Verdict `json:"xmpp-verdict"`
}

// reputeTemplate spells out the host, since the variable "service" has no place for a port.
func (a *API) reputeTemplate(w http.ResponseWriter, r *http.Request) {
	scheme := "http"
	if r.Header.Get("X-Forwarded-Proto") == "https" {
		scheme = "https"
	}
	w.Header().Set("Content-Type", "text/plain; charset=utf-8")
	w.Header().Set("Cache-Control", "private") // It echoes the request's headers.
	w.Header().Set("Expires", a.Now().Add(templateLife).UTC().Format(http.TimeFormat))
	_, _ = fmt.Fprintf(w, "%s://%s/v1/repute/{application}/{subject}/{assertion}", scheme, r.Host)
}

func (a *API) reputons(w http.ResponseWriter, r *http.Request) {
	if !strings.EqualFold(r.PathValue("application"), reputeApplication) {
		fail(w, http.StatusNotFound, fmt.Errorf("the only application here is %s", reputeApplication))
		return
	}
	subject, err := trust.ParseSubject(r.PathValue("subject"))
	if err != nil {
		fail(w, http.StatusBadRequest, err)
		return
	}
	x := a.Verdicts.Explain(verdicts.ForAnyone, subject.Ref())
	now := a.Now().UTC()
	expires := now.Add(reputonLife)
	about := reputon{
		Rater: a.Verdicts.View().Settings.Domains[0], Rated: subject, Generated: now.Unix(),
		Expires: expires.Unix(), Verdict: x.Verdict,
	}
	reputons := assert(about, x, strings.ToLower(r.PathValue("assertion")))
	w.Header().Set("Content-Type", "application/reputon+json")
	w.Header().Set("Expires", expires.Format(http.TimeFormat))
	// A client that has gone needs no answer.
	_ = json.NewEncoder(w).Encode(reputation{reputeApplication, reputons})
}

// assert completes a reputon for the wanted assertion, or one for each if none is named.
func assert(about reputon, x trust.Explanation, wanted string) []reputon {
	score := x.Score
	if x.Ground == trust.GroundAllowed {
		score = max(score, 0) // Most clients read the rating alone.
	}
	good, abusive := about, about
	good.Assertion, good.Rating, good.SampleSize = "is-good", float64(score+100)/200, sampleSize(x)
	abusive.Assertion, abusive.Rating, abusive.SampleSize = "abusive", float64(max(-score, 0))/100, good.SampleSize
	all := []reputon{good, abusive}
	if wanted == "" {
		return all
	}
	if i := slices.IndexFunc(all, func(r reputon) bool { return r.Assertion == wanted }); i >= 0 {
		return all[i : i+1]
	}
	about.Assertion = wanted
	return []reputon{about}
}

// sampleSize counts opinions and reporters, those of an account's domain too if that decided.
func sampleSize(x trust.Explanation) (size int) {
	for _, c := range x.Contributions {
		size += max(1, int(c.Reporters))
	}
	if x.Ground == trust.GroundDomain && x.Domain != nil {
		size += sampleSize(*x.Domain)
	}
	if x.Known {
		return max(size, 1)
	}
	return size
}
