package remote

import (
	"bytes"
	"context"
	"encoding/json"
	"log/slog"
	"reflect"
	"slices"
	"time"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/internal/base/link"
	"github.com/tenonfx/tenon/internal/base/source"
)

// logCall is a record on its way to the parent.
type logCall struct {
	Time    time.Time  `json:"time"`
	Level   slog.Level `json:"level"`
	Message string     `json:"message"`
	Attrs   []logAttr  `json:"attrs,omitempty"`
}

// logAttr has a group, or a value of a slog.Kind.
type logAttr struct {
	Key   string          `json:"key"`
	Kind  string          `json:"kind,omitempty"`
	Value json.RawMessage `json:"value,omitempty"`
	Group []logAttr       `json:"group,omitempty"`
}

// logHandler sends each record, and waits: what is logged before a crash has then arrived.
type logHandler struct {
	link  *link.Link
	level slog.Leveler
	with  []func([]logAttr) []logAttr
}

func (h *logHandler) Enabled(_ context.Context, level slog.Level) bool {
	return level >= h.level.Level()
}

func (h *logHandler) then(with func([]logAttr) []logAttr) slog.Handler {
	return &logHandler{h.link, h.level, append(slices.Clip(h.with), with)}
}

func (h *logHandler) WithAttrs(attrs []slog.Attr) slog.Handler {
	own := lo.Map(attrs, packAttr)
	return h.then(func(rest []logAttr) []logAttr { return slices.Concat(own, rest) })
}

func (h *logHandler) WithGroup(name string) slog.Handler {
	return h.then(func(rest []logAttr) []logAttr { return []logAttr{{Key: name, Group: rest}} })
}

func (h *logHandler) Handle(ctx context.Context, r slog.Record) error {
	attrs := lo.Map(slices.Collect(r.Attrs), packAttr)
	for _, with := range slices.Backward(h.with) {
		attrs = with(attrs)
	}
	if at := r.Source(); at != nil && at.File != "" {
		attrs = append(attrs, packAttr(slog.String(slog.SourceKey, source.Short(at.File, at.Line)), 0))
	}
	return link.Do(context.WithoutCancel(ctx), h.link, "log", logCall{r.Time, r.Level, r.Message, attrs})
}

func packAttr(a slog.Attr, _ int) logAttr {
	v := a.Value.Resolve()
	if v.Kind() == slog.KindGroup {
		return logAttr{Key: a.Key, Group: lo.Map(v.Group(), packAttr)}
	}
	data, err := json.Marshal(v.Any())
	if _, isError := v.Any().(error); isError || err != nil {
		return packAttr(slog.String(a.Key, v.String()), 0)
	}
	return logAttr{Key: a.Key, Kind: v.Kind().String(), Value: data}
}

func unpackAttr(a logAttr, _ int) slog.Attr {
	if a.Kind == "" {
		return slog.GroupAttrs(a.Key, lo.Map(a.Group, unpackAttr)...)
	}
	into := map[string]any{"Int64": new(int64), "Uint64": new(uint64), "Duration": new(time.Duration), "Time": new(time.Time), "Float64": new(float64)}[a.Kind]
	if into == nil {
		into = new(any)
	}
	decoder := json.NewDecoder(bytes.NewReader(a.Value))
	decoder.UseNumber()
	_ = decoder.Decode(into) // packAttr made it of that kind
	return slog.Any(a.Key, reflect.ValueOf(into).Elem().Interface())
}

func (c logCall) replay(ctx context.Context, h slog.Handler) error {
	r := slog.NewRecord(c.Time, c.Level, c.Message, 0)
	r.AddAttrs(lo.Map(c.Attrs, unpackAttr)...)
	return h.Handle(ctx, r)
}
