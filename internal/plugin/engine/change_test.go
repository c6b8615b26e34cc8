package engine_test

import (
	"errors"
	"strconv"
	"testing"

	"github.com/samber/lo"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/http"
	"github.com/tenonfx/tenon/internal/plugin/engine"
	tu "github.com/tenonfx/tenon/internal/testutil"
	"github.com/tenonfx/tenon/plugin"
)

func TestAPreparedChangeIsServedOnlyIfNobodyRefusesIt(t *testing.T) {
	for name, refusal := range map[string]error{"2": nil, "1": errors.New("no")} {
		t.Run(name, func(t *testing.T) {
			born, stopped := 0, new(tu.Notes)
			a := apptest.Start(t, tu.Plugin("p", fx.Invoke(func(r *http.Router, self *plugin.Instance) {
				born++
				r.Get("/", tu.Text(strconv.Itoa(born)))
				self.OnUnload(stopped.Step(strconv.Itoa(born)))
			})))
			change := (*engine.Host)(a.Host).Changer().Prepare(t.Context(), engine.Request{Op: engine.Reload, Name: "p"})
			tu.OK(t, change.Err())
			tu.Equal(t, born, 2)
			tu.Equal(t, a.Get("/").Body, "1")
			if _, err := change.Finish(refusal); !errors.Is(err, refusal) {
				t.Errorf("got %v, want %v", err, refusal)
			}
			tu.Equal(t, a.Get("/").Body, name)
			stopped.Expect(t, lo.Ternary(refusal == nil, "1", "2"))
			tu.Changed(t)(a.Host.Unload(t.Context(), "p")) // the turn is free
		})
	}
}

func TestARehearsalRunsNoCode(t *testing.T) {
	born := 0
	a := apptest.Start(t, tu.Plugin("p", fx.Invoke(func() { born++ })))
	changer := (*engine.Host)(a.Host).Changer()
	rehearse := func(op engine.Op) error {
		return tu.Err(changer.Prepare(t.Context(), engine.Request{Op: op, Name: "p", Rehearse: true}).Finish(nil))
	}
	tu.OK(t, rehearse(engine.Reload))
	tu.Fails(t, rehearse(engine.Load), engine.ErrLoaded)
	tu.Equal(t, born, 1)
}
