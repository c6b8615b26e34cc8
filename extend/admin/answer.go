package admin

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"net/http"
	"slices"
	"sync"

	"github.com/tenonfx/tenon/app/cluster"
	"github.com/tenonfx/tenon/extend/internal/panel"
	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/hooks/store"
	tenonhttp "github.com/tenonfx/tenon/http"
	"github.com/tenonfx/tenon/plugin"
)

// linesType is what a client accepts if it wants progress.
const linesType = "application/x-ndjson"

var (
	errNotFound = errors.New("not found")
	errConflict = errors.New("refused")
	errGone     = errors.New("no longer in memory")
)

// problem is the body of an error.
type problem struct {
	Error  string `json:"error"`
	Status int    `json:"status"`
	Detail any    `json:"detail,omitempty"`
}

func statusOf(err error, first []panel.Status) int {
	for _, s := range first {
		if errors.Is(err, s.Err) {
			return s.Code
		}
	}
	for _, s := range []struct {
		code int
		errs []error
	}{
		{http.StatusInternalServerError, []error{plugin.ErrUnclean}},
		{http.StatusBadRequest, []error{panel.ErrBadRequest}},
		{http.StatusNotFound, []error{errNotFound, hooks.ErrNoConsumer, hooks.ErrNotParked}},
		{http.StatusGone, []error{errGone}},
		{http.StatusRequestEntityTooLarge, []error{store.ErrTooLarge}},
		{http.StatusConflict, []error{
			errConflict, plugin.ErrLoaded, plugin.ErrNotLoaded, plugin.ErrRequired, plugin.ErrPinned, plugin.ErrVetoed, plugin.ErrDisabled,
			plugin.ErrMissing, plugin.ErrCycle, plugin.ErrReentrant, tenonhttp.ErrGuard, hooks.ErrNotStuck, hooks.ErrNoStore,
		}},
		{http.StatusServiceUnavailable, []error{plugin.ErrNotRunning, hooks.ErrRetired, context.Canceled}},
		{http.StatusGatewayTimeout, []error{cluster.ErrNoReply}},
		{http.StatusUnprocessableEntity, []error{errFailed}},
	} {
		if slices.ContainsFunc(s.errs, func(target error) bool { return errors.Is(err, target) }) {
			return s.code
		}
	}
	return http.StatusInternalServerError
}

func refuse(w http.ResponseWriter, status int, why string) {
	send(w, status, problem{Error: why, Status: status})
}

func send(w http.ResponseWriter, status int, value any) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(value) // the client has gone
}

// answer writes a result as one JSON value, or as the last of the lines that tell of progress.
type answer struct {
	w        http.ResponseWriter
	statuses []panel.Status
	lines    bool

	mu    sync.Mutex // guards w and ended
	ended bool
}

func (a *answer) line(value any) {
	a.w.Header().Set("Content-Type", linesType)
	if json.NewEncoder(a.w).Encode(value) == nil {
		_ = http.NewResponseController(a.w).Flush()
	}
}

func (a *answer) progress(line string) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.lines && !a.ended {
		a.line(map[string]string{"progress": line})
	}
}

func (a *answer) end(result any, err error) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.ended = true
	status := http.StatusOK
	if err != nil {
		detailed, _ := errors.AsType[panel.Detailed](err)
		status = statusOf(err, a.statuses)
		result = problem{Error: err.Error(), Status: status, Detail: detailed.Detail}
	}
	switch file, isFile := result.(panel.File); {
	case a.lines && err != nil:
		a.line(result)
	case a.lines:
		a.line(map[string]any{"result": result})
	case isFile:
		a.w.Header().Set("Content-Type", file.Type)
		_, _ = a.w.Write(file.Data)
	case result == nil:
		a.w.WriteHeader(http.StatusNoContent)
	default:
		send(a.w, status, result)
	}
}

// recording is a response that is kept in memory.
type recording struct {
	header http.Header
	status int
	body   bytes.Buffer
}

func (r *recording) Header() http.Header {
	if r.header == nil {
		r.header = http.Header{}
	}
	return r.header
}

func (r *recording) WriteHeader(status int)      { r.status = status }
func (r *recording) Write(p []byte) (int, error) { return r.body.Write(p) }
