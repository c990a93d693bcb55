package httpapi

import (
	"bytes"
	"context"
	"crypto/sha256"
	"fmt"
	"net/http"
	"sync"
	"time"

	"hearsay/node/internal/blocklist"
	"hearsay/node/internal/survey"
	"hearsay/node/internal/verdicts"
	"hearsay/trust"
)

// A textList serves the subjects that have one verdict and are known in clear.
// It writes the list only when the verdicts have changed, and once for all who ask.
type textList struct {
	verdicts *verdicts.Verdicts
	verdict  trust.Verdict

	mu     sync.Mutex
	latest *rendering
}

type rendering struct {
	revision uint64
	text     []byte
	// etag depends on the text alone, so it outlasts a restart.
	etag string
}

func (l *textList) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	current, err := l.current(r.Context())
	if err != nil {
		fail(w, http.StatusServiceUnavailable, err)
		return
	}
	w.Header().Set("Content-Type", "text/plain; charset=utf-8")
	w.Header().Set("X-Content-Type-Options", "nosniff")
	w.Header().Set("Cache-Control", "no-cache")
	w.Header().Set(blocklist.NodeHeader, l.verdicts.View().Self().String())
	w.Header().Set("ETag", current.etag)
	http.ServeContent(w, r, "", time.Time{}, bytes.NewReader(current.text))
}

func (l *textList) current(ctx context.Context) (*rendering, error) {
	revision, err := l.verdicts.Revision(ctx)
	if err != nil {
		return nil, err
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.latest == nil || l.latest.revision < revision {
		rows, err := survey.Rows(ctx, l.verdicts, l.verdict)
		if err != nil {
			return nil, err
		}
		text, _ := blocklist.Exact.Write(rows)
		l.latest = &rendering{revision, text, fmt.Sprintf(`"%.16x"`, sha256.Sum256(text))}
	}
	return l.latest, nil
}
