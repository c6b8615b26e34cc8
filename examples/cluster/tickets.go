package main

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/gofiber/fiber/v2"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app/cluster"
	"github.com/tenonfx/tenon/extend/schedule"
	"github.com/tenonfx/tenon/http"
	"github.com/tenonfx/tenon/plugin"
)

type ticket struct {
	Number int64  `json:"number"`
	For    string `json:"for"`
	By     string `json:"by"`
}

const (
	draw  cluster.Task[string, ticket] = "tickets.draw"
	drawn cluster.Topic[ticket]        = "tickets.drawn"
)

var tickets = plugin.New(plugin.Meta{Name: "tickets", Dependencies: []plugin.Dependency{{Name: "schedule"}}},
	plugin.Agent(fx.Invoke(dispense)),
	fx.Invoke(serve),
)

// dispense runs in the agent, so there is one counter however many workers there are.
func dispense(self *plugin.Instance) {
	var last atomic.Int64
	draw.Handle(self, func(ctx context.Context, from cluster.Process, purpose string) (ticket, error) {
		t := ticket{Number: last.Add(1), For: purpose, By: name(from)}
		say(self, "gives ticket %d to %s, for %s", t.Number, t.By, t.For)
		return t, drawn.Send(ctx, self, cluster.Workers, t)
	})
}

// serve runs in each worker.
func serve(self *plugin.Instance, r *http.Router, jobs schedule.Jobs) {
	drawn.Subscribe(self, func(_ context.Context, _ cluster.Process, t ticket) error {
		say(self, "hears of ticket %d", t.Number)
		return nil
	})
	r.Post("/tickets", func(c *fiber.Ctx) error {
		t, err := draw.Request(c.UserContext(), self, cluster.Agent, "a request")
		if err != nil {
			return err
		}
		return c.JSON(t)
	})
	jobs.Add(schedule.Job{Name: "draw", Every: 5 * time.Second, Immediate: true, Run: func(ctx context.Context) error {
		say(self, "runs the job")
		_, err := draw.Request(ctx, self, cluster.Agent, "the job")
		return err
	}})
}
