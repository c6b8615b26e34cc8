package sqlite_test

import (
	"context"
	"errors"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/tenonfx/tenon/hooks/store"
	"github.com/tenonfx/tenon/hooks/store/sqlite"
	tu "github.com/tenonfx/tenon/internal/testutil"
)

// sample is never rewritten: each later release must open it whole.
const sample = "testdata/v1.db"

type dump struct {
	Streams []store.Stream
	Events  map[string][]store.Event
	Cursors []store.Cursor
}

func sampleDump() dump {
	at := time.Date(2026, 1, 2, 3, 4, 5, 678, time.UTC)
	return dump{
		Streams: []store.Stream{{Name: "orderPlaced", First: 2, Last: 4}, {Name: "tenon.overrides", First: 1, Last: 1}, {Name: "注文/済", First: 2, Last: 1}},
		Events: map[string][]store.Event{
			"orderPlaced": {
				{Seq: 2, ID: "B", Time: at, Version: 1, Payload: []byte(`"tea"`)},
				{Seq: 3, ID: "C", Time: at.Add(time.Second), Version: 2, Payload: []byte(`{"item":"café","count":2}`)},
				{Seq: 4, ID: "D", Time: at.Add(time.Hour), Version: 2, Payload: []byte(`{"item":"` + strings.Repeat("long ", 1000) + `"}`)},
			},
			"tenon.overrides": {{Seq: 1, ID: "E", Time: at, Version: 1, Payload: []byte(`{"plugin":"comments","unloaded":["comments"]}`)}},
			"注文/済":            nil,
		},
		Cursors: []store.Cursor{
			{Stream: "orderPlaced", Name: "audit", Position: 4},
			{Stream: "orderPlaced", Name: "receipts", Position: 2, Holder: "web-1", Until: at, Attempts: 3, Error: "mail is down"},
		},
	}
}

func load(ctx context.Context, path string) (d dump, err error) {
	s, err := sqlite.Open(ctx, path)
	if err != nil {
		return d, err
	}
	defer func() { err = errors.Join(err, s.Close()) }()
	if d.Streams, err = s.Streams(ctx); err != nil {
		return d, err
	}
	d.Events = map[string][]store.Event{}
	for stream := range sampleDump().Events {
		if d.Events[stream], err = readAll(ctx, s, stream); err != nil {
			return d, err
		}
	}
	d.Cursors, err = s.Cursors(ctx, "")
	for i := range d.Cursors {
		d.Cursors[i].Revision = 0
	}
	return d, err
}

func copySample(t *testing.T) string {
	path := newPath(t)
	tu.WriteFile(t, path, contents(t, sample))
	return path
}

func TestVersion1OpensWhole(t *testing.T) {
	path := copySample(t)
	got, err := load(t.Context(), path)
	tu.OK(t, err)
	tu.Equal(t, got, sampleDump())

	seq, err := open(t, path).Append(t.Context(), "注文/済", store.Event{})
	tu.OK(t, err)
	tu.Equal(t, seq, 2)
}

func TestChangedRowsAreDamage(t *testing.T) {
	for change, want := range map[string]string{
		"UPDATE events SET payload = x'2274656222' WHERE seq = 2": "event 2 fails its checksum",
		"UPDATE events SET version = 3 WHERE seq = 3":             "event 3 fails its checksum",
		"DELETE FROM events WHERE seq = 2":                        "event 2 is missing",
		"DELETE FROM events WHERE seq = 4":                        "event 4 is missing",
		"DELETE FROM streams WHERE name = 'tenon.overrides'":      "event 1 is past the end",
		"UPDATE streams SET trimmed = 3 WHERE last = 4":           `stream "orderPlaced" fails its checksum`,
		"UPDATE cursors SET position = 4":                         `cursor "receipts" of "orderPlaced" fails its checksum`,
		"DROP TABLE events":                                       "no such table",
	} {
		path := copySample(t)
		raw(t, path, change)
		tu.Fails(t, tu.Err(load(t.Context(), path)), store.ErrDamaged, path, want, "backup")
	}
}

func TestDamageSparesTheRest(t *testing.T) {
	path := copySample(t)
	raw(t, path, "UPDATE events SET id = 'X' WHERE seq = 3; DELETE FROM streams WHERE name = 'tenon.overrides'")
	s, want := open(t, path), sampleDump().Events["orderPlaced"]
	before, err := readAll(t.Context(), s, "orderPlaced")
	tu.Fails(t, err, store.ErrDamaged)
	tu.Equal(t, before, want[:1])
	after, err := s.Read(t.Context(), "orderPlaced", 3, 10)
	tu.OK(t, err)
	tu.Equal(t, after, want[2:])

	tu.Fails(t, add(t.Context(), s, "tenon.overrides", "would overwrite event 1"), store.ErrDamaged)
	tu.OK(t, add(t.Context(), s, "orderPlaced", "x"))
}

func TestACutFileIsDamage(t *testing.T) {
	whole := contents(t, sample)
	for _, size := range []int{1, 50, 100, 4096, len(whole) - 4096, len(whole) - 4000} {
		path := newPath(t)
		tu.WriteFile(t, path, whole[:size])
		tu.Fails(t, tu.Err(load(t.Context(), path)), store.ErrDamaged)
	}
}

func TestAFlippedBitNeverChangesAnEvent(t *testing.T) {
	whole, random, noticed := contents(t, sample), rand.New(rand.NewPCG(1, 2)), 0
	for tried := 0; tried < 150; {
		data := []byte(whole)
		at := random.IntN(len(data))
		if data[at] == 0 || strings.IndexByte("long ", data[at]) >= 0 && random.IntN(20) > 0 {
			continue // most of the file is free space, or the one long payload
		}
		tried++
		data[at] ^= 1 << random.IntN(8)
		path := newPath(t)
		tu.WriteFile(t, path, string(data))
		if got, err := load(t.Context(), path); err == nil {
			tu.Equal(t, got.Events, sampleDump().Events)
		} else if noticed++; at >= 100 { // in the header, it may look like another kind of file
			tu.Fails(t, err, store.ErrDamaged)
		}
	}
	tu.Equal(t, noticed > 0, true)
}
