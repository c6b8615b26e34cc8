package journal_test

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"maps"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/tenonfx/tenon/hooks/journal"
)

// The files in testdata/v1 are what an app wrote in format version 1, and the state that it
// reported at the end of each part. The parts between the two held only a flood of emits.
// Never rewrite them: a new version gets a folder of its own.
func sampleParts(t testing.TB) [][]byte {
	return [][]byte{sampleFile(t, "first.jsonl"), sampleFile(t, "rotated.jsonl")}
}

func sampleFile(t testing.TB, name string) []byte {
	data, err := os.ReadFile("testdata/v1/" + name)
	if err != nil {
		t.Fatal(err)
	}
	return data
}

type stateViews struct {
	Plugins                     []journal.Plugin
	Hooks                       []journal.Hook
	Routes, Middleware, Effects []journal.Effect
	Dropped                     uint64
}

func viewsOf(s *journal.State) stateViews {
	return stateViews{s.Plugins(), s.Hooks(), s.Routes(), s.Middleware(), s.Effects(), s.Dropped()}
}

func decode[T any](t *testing.T, data []byte) (v T) {
	t.Helper()
	if err := json.Unmarshal(data, &v); err != nil {
		t.Fatal(err)
	}
	return v
}

// whole holds that read has every field of the line, and returns those.
func whole(t *testing.T, read any, line []byte) map[string]any {
	t.Helper()
	again, err := json.Marshal(read)
	if err != nil {
		t.Fatal(err)
	}
	got, want := decode[map[string]any](t, again), decode[map[string]any](t, line)
	maps.DeleteFunc(got, func(key string, _ any) bool { return want[key] == nil }) // of a later release
	equal(t, got, want)
	return want
}

func TestVersion1OpensWhole(t *testing.T) {
	kinds, fields := map[string]bool{}, map[string]bool{}
	var all journal.State
	var last uint64
	for i, part := range sampleParts(t) {
		r, err := journal.NewReader(bytes.NewReader(part))
		if err != nil {
			t.Fatal(err)
		}
		lines := slices.Collect(bytes.Lines(part))
		whole(t, r.Header(), lines[0])
		equal(t, r.Header().Snapshot > 0, i > 0)
		var alone journal.State
		for _, line := range lines[1:] {
			e, err := r.Next()
			if err != nil {
				t.Fatal(err)
			}
			kinds[string(e.Kind)] = true
			for field := range whole(t, e, line) {
				fields[field] = true
			}
			if alone.Apply(e); e.Seq > last {
				all.Apply(e)
				last = e.Seq
			}
		}
		if _, err := r.Next(); !errors.Is(err, io.EOF) {
			t.Fatalf("part %d ends with %v", i+1, err)
		}
		want := decode[stateViews](t, sampleFile(t, []string{"first.state.json", "rotated.state.json"}[i]))
		equal(t, viewsOf(&alone), want)
		equal(t, viewsOf(&all), want)
	}
	equal(t, slices.Sorted(maps.Keys(kinds)), strings.Fields("commit dropped effect emit emitted insert middleware plugin register run start undo"))
	equal(t, slices.Sorted(maps.Keys(fields)), strings.Fields(`after at before cause count detail duration error hook instance instances
		kind name names outcome owner ref seq stage status time type`))
}
