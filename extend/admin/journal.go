package admin

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"time"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/extend/internal/panel"
	"github.com/tenonfx/tenon/hooks/journal"
)

const (
	maxPage = 5000
	// A stream looks for events this often, rather than wake for each one of a busy app.
	streamEvery = 50 * time.Millisecond
	pingEvery   = 15 * time.Second
)

func (c *console) events(_ context.Context, call panel.Call) (any, error) {
	after, err := call.Number("after", 0)
	if err != nil {
		return nil, err
	}
	limit, err := call.Number("limit", maxPage)
	return list(lo.Slice(c.Journal.Since(after), 0, int(min(limit, maxPage)))), err
}

// bootOf returns the events until main's last phase was over, if they are still there.
func bootOf(events []journal.Event) []journal.Event {
	end := slices.IndexFunc(events, func(e journal.Event) bool {
		return e.Kind == journal.KindEmitted && e.Hook == "didReady" && e.Cause == 0
	})
	return list(events[:end+1])
}

func (c *console) bootEvents(context.Context, panel.Call) (any, error) {
	if kept := c.boot.Load(); kept != nil {
		return *kept, nil
	}
	return bootOf(c.Journal.Events()), nil
}

// stream sends server-sent events, each with its number as its id.
func (c *console) stream(w http.ResponseWriter, r *http.Request) {
	from := cmp.Or(r.Header.Get("Last-Event-ID"), r.URL.Query().Get("after"), "0")
	after, err := strconv.ParseUint(from, 10, 64)
	if err != nil {
		refuse(w, http.StatusBadRequest, fmt.Sprintf("cannot resume after %q, which is no event's number", from))
		return
	}
	out, process := http.NewResponseController(w), r.URL.Query().Get("process")
	for quiet := (time.Time{}); ; {
		events, failed := c.next(r.Context(), process, after)
		if failed != nil {
			if quiet.IsZero() {
				failed.write(w)
			}
			return
		}
		if len(events) > 0 || time.Since(quiet) > pingEvery {
			w.Header().Set("Content-Type", "text/event-stream")
			_ = out.SetWriteDeadline(time.Now().Add(time.Minute)) // a reader that is gone must not stay for ever
			if len(events) == 0 {
				fmt.Fprint(w, ":\n\n")
			}
			for _, e := range events {
				fmt.Fprintf(w, "id: %d\ndata: %s\n\n", e.Seq, lo.Must(json.Marshal(e)))
				after = e.Seq
			}
			if quiet = time.Now(); out.Flush() != nil {
				return
			}
		}
		select {
		case <-time.After(lo.Ternary(c.isOther(process), 10*streamEvery, streamEvery)):
		case <-r.Context().Done():
			return
		}
	}
}

func (c *console) next(ctx context.Context, process string, after uint64) (events []journal.Event, failed *reply) {
	if !c.isOther(process) {
		return c.Journal.Since(after), nil
	}
	r := c.forward(ctx, process, "/journal?"+url.Values{"after": {strconv.FormatUint(after, 10)}}.Encode())
	if r.Status != http.StatusOK || json.Unmarshal(r.Body, &events) != nil {
		return nil, &r
	}
	return events, nil
}
