package observe_test

import (
	"regexp"
	"testing"

	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/extend/observe"
	"github.com/tenonfx/tenon/http"
	"github.com/tenonfx/tenon/internal/testutil"
	"github.com/tenonfx/tenon/internal/testutil/rig"
)

func TestAScrapeHasEveryWorkerOfTheMachine(t *testing.T) {
	m := rig.New(t, observe.Plugin, fx.Invoke(func(r *http.Router) { r.Get("/x", testutil.Text("")) }))
	m.Agent()
	elsewhere := m.Another().Worker(3, rig.Listening(t))
	first, second := m.Worker(1, rig.Listening(t), apptest.Set("observe.checkTimeout", "20s")), m.Worker(2, rig.Listening(t), apptest.Set("observe.checkTimeout", "50ms"))
	for _, w := range []*rig.Process{first, second, second, elsewhere} {
		w.Get("/x")
	}
	counts := func(from *rig.Process) (found []string) {
		for _, match := range regexp.MustCompile(`seconds_count\{.*route="/x".*worker="(\d)"\} (\d)`).FindAllStringSubmatch(from.Get("/metrics").Body, -1) {
			found = append(found, match[1]+":"+match[2])
		}
		return found
	}
	testutil.Equal(t, counts(first), []string{"1:1", "2:2"})
	first.Cut.Store(true)
	testutil.Equal(t, counts(second), []string{"2:2"})
}
