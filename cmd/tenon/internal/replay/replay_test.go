package replay

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/tenonfx/tenon/hooks/journal"
	"github.com/tenonfx/tenon/internal/kernel/recorder"
	"github.com/tenonfx/tenon/internal/testutil"
)

// Whatever part is asked, and whatever parts are gone, an answer is the state that was.
func TestAnAnswerIsNeverWrong(t *testing.T) {
	rng, dir := rand.New(rand.NewPCG(1, 2)), t.TempDir()
	file := recorder.File{Dir: dir, MaxBytes: 1000, MaxFiles: 100}
	var state journal.State
	var want [][]journal.Effect
	for seq := uint64(1); seq <= 60; seq++ {
		e := journal.Event{Kind: journal.KindEffect, Owner: "p", Instance: 1, Type: "route", Name: fmt.Sprint("GET /", seq)}
		if seq == 1 {
			e = journal.Event{Kind: journal.KindCommit, Instances: []uint64{1}}
		} else if rng.IntN(2) == 0 {
			e = journal.Event{Kind: journal.KindUndo, Ref: 1 + rng.Uint64N(seq)}
		}
		e.Seq, e.Time = seq, time.Unix(int64(seq), 0).UTC()
		file.Write([]journal.Event{e})
		state.Apply(e)
		want = append(want, state.Routes())
	}
	file.Close()
	parts, err := recorder.Files(dir)
	testutil.OK(t, err)

	// answered counts the points that got an answer.
	answered := func(args ...string) (n int) {
		for i := range want {
			for _, at := range []string{fmt.Sprint(i + 1), fmt.Sprintf("+%d.5s", i)} {
				var out strings.Builder
				cmd := Command()
				cmd.SetOut(&out)
				cmd.SetErr(&strings.Builder{})
				cmd.SetArgs(append(args, "--run-dir", dir, "--json", "--at", at))
				if cmd.ExecuteContext(t.Context()) == nil {
					var got view
					testutil.OK(t, json.Unmarshal([]byte(out.String()), &got))
					testutil.Equal(t, got.Routes, want[i])
					n++
				}
			}
		}
		return n
	}
	testutil.Equal(t, answered(), 2*len(want))
	byPart := 0
	for _, part := range parts {
		byPart += answered(part)
	}
	testutil.Equal(t, byPart, 2*len(want))
	testutil.OK(t, os.Remove(parts[0]))
	testutil.OK(t, os.Remove(parts[2]))
	if n := answered(); n == 0 || n >= 2*len(want) {
		t.Errorf("%d answers with two parts gone", n)
	}
}
