package sandbox

import (
	"context"
	"encoding/json"
	"fmt"
	"log/slog"
	"strings"
	"time"

	"github.com/tenonfx/tenon/extend/internal/js"
)

// pump handles events until ctx ends, the engine does, or enough, which may be nil, says so.
func (s *supervisor) pump(ctx context.Context, enough func() bool) {
	expiry := time.NewTicker(max(s.limits.Message/10, time.Millisecond))
	defer expiry.Stop()
	for s.engine != nil && (enough == nil || !enough()) {
		select {
		case e, ok := <-s.engine.events():
			if ok {
				s.handle(e)
			} else {
				s.ended, s.engine = s.engine.err(), nil
				s.salvage()
			}
		case <-s.wake:
			s.dispatch()
		case <-expiry.C:
			s.expire()
		case <-ctx.Done():
			return
		}
	}
}

func (s *supervisor) handle(e event) {
	c := s.calls[e.ID]
	switch e.Type {
	case "begin":
		if c != nil {
			c.begun, s.served = time.Now(), s.served || c.isMessage()
		}
	case "output":
		s.output(c, e)
	case "error":
		s.report(c, s.explain(e))
	case "end", "stopped":
		if c != nil {
			s.finish(c, s.explain(e))
		} else if e.Fault != nil {
			s.host.Error(s.explain(e))
		}
	case "log":
		s.host.Log(level(e.Level), e.Text)
	case "finding":
		s.host.Finding(e.Finding)
	case "closer":
		s.closers = true
	case "status":
		s.host.Status(json.RawMessage(e.Text))
	}
}

func (s *supervisor) output(c *Call, e event) {
	out := Output{Index: e.Index, Msg: json.RawMessage(e.Text)}
	switch err := js.CheckNesting(e.Text); {
	case err != nil || !strings.HasPrefix(e.Text, "{"):
		s.report(c, fmt.Errorf("output %d: %w", e.Index, checkMessage(out.Msg)))
	case c != nil && c.emit != nil:
		c.emit(out)
	default:
		s.host.Send(out)
	}
}

func (s *supervisor) report(c *Call, err error) {
	if c != nil && c.isMessage() && len(c.errs) < maxErrors {
		c.errs = append(c.errs, err)
	} else {
		s.host.Error(err)
	}
}

// explain returns the error in an event, if there is one.
func (s *supervisor) explain(e event) error {
	switch {
	case e.Fault == nil:
		return nil
	case e.Type == "stopped" && e.Fault.Message == "":
		e.Fault.Message, e.Fault.cause = fmt.Sprintf("timed out: it ran for more than its timeout of %v", s.code.Timeout), ErrTimeout
	case strings.HasPrefix(e.Fault.Message, "RangeError: match timeout"):
		// The rest quotes the whole input, which may be large or secret.
		e.Fault.Message, e.Fault.cause = "timed out: a regular expression took too long to match", ErrTimeout
	}
	return e.Fault
}

func level(name string) slog.Level {
	switch name {
	case "trace":
		return slog.LevelDebug - 4
	case "debug":
		return slog.LevelDebug
	case "warn":
		return slog.LevelWarn
	case "error":
		return slog.LevelError
	}
	return slog.LevelInfo
}

// stopEngine reports whether the engine began a command meanwhile. Of its last events only the
// log is kept: a timer must not send after finalize.
func (s *supervisor) stopEngine() (begun bool) {
	if s.engine == nil {
		return false
	}
	s.engine.stop()
	for e := range s.engine.events() {
		if begun = begun || e.Type == "begin" && e.ID == s.lastID; e.Type == "log" {
			s.handle(e)
		}
	}
	s.engine = nil
	return begun
}
