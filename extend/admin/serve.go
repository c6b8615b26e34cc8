package admin

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"

	"github.com/tenonfx/tenon/app/cluster"
	"github.com/tenonfx/tenon/extend"
	"github.com/tenonfx/tenon/extend/internal/panel"
)

const maxBody = 4 << 20

// handler returns the API. life ends when the console closes.
func (c *console) handler(life context.Context) http.Handler {
	mux := http.NewServeMux()
	for _, rt := range c.routes {
		mux.HandleFunc(rt.pattern, func(w http.ResponseWriter, r *http.Request) {
			process := r.URL.Query().Get("process")
			switch badQuery := rt.checkQuery(r.URL.RawQuery); {
			case !rt.reads() && c.Settings.ReadOnly:
				refuse(w, http.StatusForbidden, "the console is read-only")
			case badQuery != nil:
				refuse(w, http.StatusBadRequest, badQuery.Error())
			case rt.pattern == streamPattern:
				c.stream(w, r)
			case rt.reads() && c.isOther(process):
				c.forward(r.Context(), process, r.URL.RequestURI()).write(w)
			case rt.reads():
				c.serve(r.Context(), rt, w, r)
			default:
				// A change is seen through even if its client leaves.
				c.serve(life, rt, w, r)
			}
		})
	}
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		// The mux words a miss in plain text.
		if miss, pattern := mux.Handler(r); pattern == "" {
			var said recording
			miss.ServeHTTP(&said, r)
			if allow := said.Header().Get("Allow"); allow != "" {
				w.Header().Set("Allow", allow)
				refuse(w, http.StatusMethodNotAllowed, "that route takes "+allow)
			} else {
				refuse(w, http.StatusNotFound, "there is no such route; see /openapi.yaml")
			}
			return
		}
		mux.ServeHTTP(w, r)
	})
}

func (c *console) isOther(process string) bool {
	return process != "" && process != cluster.Self(c.Self).ID
}

func (c *console) serve(ctx context.Context, rt route, w http.ResponseWriter, r *http.Request) {
	body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, maxBody))
	switch {
	case errors.As(err, new(*http.MaxBytesError)):
		refuse(w, http.StatusRequestEntityTooLarge, fmt.Sprintf("a body may have %d bytes", maxBody))
		return
	case err != nil:
		refuse(w, http.StatusBadRequest, err.Error())
		return
	case rt.takesNoBody() && len(body) > 0 && string(body) != "{}":
		refuse(w, http.StatusBadRequest, "this route takes no body; its options, if it has any, go in the query")
		return
	}
	a := &answer{w: w, lines: !rt.reads() && strings.Contains(r.Header.Get("Accept"), linesType)}
	call := panel.Call{Param: r.PathValue, Query: r.URL.Query(), Body: body, Progress: a.progress}
	if rt.plugin != "" {
		p, err := panel.Panels.Get(ctx, c.Self, rt.plugin)
		if errors.Is(err, extend.ErrNotFound) {
			err = fmt.Errorf("%w: this needs the plugin %q, which is not loaded", errNotFound, rt.plugin)
		}
		if err != nil {
			a.end(nil, err)
			return
		}
		rt.serve, a.statuses = p.Endpoints[rt.pattern], p.Statuses
	}
	if dryRun, _ := call.Flag("dryRun"); rt.reads() || dryRun && strings.HasPrefix(rt.pattern, "POST /plugins/") {
		a.end(rt.serve(ctx, call))
		return
	}
	// As an effect it is in the journal for certain. As work it has an outcome, and an unload waits for it.
	what := r.Method + " " + r.URL.Path
	entry := c.Self.Record("console", what, func(context.Context) error { return nil })
	var result any
	err = c.Self.Do(ctx, what, func(ctx context.Context) (err error) {
		result, err = rt.serve(ctx, call)
		return err
	})
	a.end(result, errors.Join(err, entry.Undo()))
}
