package hooks_test

import (
	"context"
	"encoding/json"
	"slices"
	"testing"

	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/hooks/journal"
	"github.com/tenonfx/tenon/internal/testutil"
)

func TestJSONPayloadIsDecodedAndAtGivesThePlace(t *testing.T) {
	t.Parallel()
	type point struct{ X int }
	a := apptest.Start(t)
	list := a.Hooks.At("a/index.js:4")
	list.InsertHook("loose")
	hooks.Define[point]("typed").Insert(list)
	for _, name := range []string{"loose", "typed"} {
		var got point
		hooks.Define[point](name).Register(list, func(_ context.Context, p point) error { got = p; return nil })
		testutil.OK(t, list.EmitHook(t.Context(), name, json.RawMessage(`{"X": 3}`)))
		testutil.Equal(t, got, point{3})
		testutil.Fails(t, list.EmitHook(t.Context(), name, json.RawMessage(`{"X": "3"}`)), hooks.ErrPayload, "point", "a/index.js:4")
	}
	for _, kind := range []journal.Kind{journal.KindInsert, journal.KindRegister, journal.KindEmit} {
		if !slices.ContainsFunc(a.Journal.Events(), func(e journal.Event) bool { return e.Kind == kind && e.At == "a/index.js:4" }) {
			t.Errorf("no %s event has the place", kind)
		}
	}
}
