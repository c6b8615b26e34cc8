package schedule

import (
	"context"
	"errors"
	"fmt"
	"net/http"

	"github.com/tenonfx/tenon/extend/internal/panel"
	"github.com/tenonfx/tenon/plugin"
)

var errRun = errors.New("the run failed")

func addPanel(self *plugin.Instance, s *Scheduler) {
	panel.Panels.Add(self, "schedule", panel.Panel{
		Endpoints: map[string]panel.Endpoint{
			"GET /jobs": func(ctx context.Context, _ panel.Call) (any, error) {
				all, err := s.List(ctx)
				return append([]Status{}, all...), err
			},
			"POST /jobs/{name}/run": func(ctx context.Context, call panel.Call) (any, error) {
				err := s.Trigger(ctx, call.Param("name"))
				if err != nil && !errors.Is(err, ErrNotFound) && !errors.Is(err, ErrSkipped) {
					err = fmt.Errorf("%w: %w", errRun, err)
				}
				return nil, err
			},
		},
		Statuses: []panel.Status{
			{Err: ErrNotFound, Code: http.StatusNotFound}, {Err: ErrSkipped, Code: http.StatusConflict}, {Err: errRun, Code: http.StatusUnprocessableEntity},
		},
	})
}
