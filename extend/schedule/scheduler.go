package schedule

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/app/cluster"
	"github.com/tenonfx/tenon/config"
	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/plugin"
)

// Scheduler lists the jobs of the whole cluster, and triggers them. It is safe for concurrent use.
type Scheduler struct {
	self     *plugin.Instance
	settings settings
	env      string
	log      *slog.Logger

	life    context.Context
	changed chan struct{}
	closed  atomic.Bool
	runs    sync.WaitGroup
	going   sync.Map // the names of the jobs that are running here, and may not overlap

	mu   sync.Mutex      // guards told, and keeps announcements in order
	told map[string]*job // what the agents have heard of
}

func newScheduler(set settings, self *plugin.Instance, list *hooks.List, cfg *config.Config, log *slog.Logger) *Scheduler {
	life, end := context.WithCancel(context.Background())
	s := &Scheduler{self: self, settings: set, env: cfg.Env(), log: log, life: life, changed: make(chan struct{}, 1)}
	self.OnUnload(func(context.Context) error {
		end()
		s.runs.Wait()
		return nil
	})
	hooks.BeforeClose.Register(list, func(context.Context) error {
		s.closed.Store(true)
		_ = s.announce(false) // or else the agents find out by asking
		return nil
	})
	rollCall.Subscribe(self, func(context.Context, cluster.Process, struct{}) error { return s.announce(true) })
	orders.Subscribe(self, func(_ context.Context, _ cluster.Process, o order) error {
		s.start(o)
		return nil
	})
	canRun.Handle(self, func(_ context.Context, _ cluster.Process, name string) (bool, error) {
		j, err := added.Get(life, self, name)
		return err == nil && !j.Disabled, nil
	})
	trigger.Handle(self, func(ctx context.Context, _ cluster.Process, name string) (struct{}, error) {
		_, err := s.run(ctx, order{Job: name, Alone: true})
		return struct{}{}, err
	})
	self.Go("announce jobs", s.keepAnnouncing)
	return s
}

func (s *Scheduler) keepAnnouncing(ctx context.Context) error {
	beat := time.NewTicker(heartbeat)
	defer beat.Stop()
	for {
		var err error
		select {
		case <-s.changed:
			err = s.announce(false)
		case <-beat.C:
			err = s.announce(true)
		case <-ctx.Done():
			return nil
		}
		if err != nil {
			s.log.Debug("the agents were not told of the jobs, and will be later", "error", err)
		}
	}
}

// announce tells the agents what has changed, or all that there is.
func (s *Scheduler) announce(all bool) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	entries, err := added.All(s.life, s.self)
	if err != nil {
		return err
	} else if s.closed.Load() {
		entries = nil
	}
	var fresh []offer
	now := map[string]*job{}
	for _, e := range entries {
		if now[e.Name] = e.Value; all || s.told[e.Name] != e.Value {
			fresh = append(fresh, e.Value.offer)
		}
	}
	gone := lo.FilterMapToSlice(s.told, func(name string, j *job) (offer, bool) { return j.offer, now[name] == nil })
	for _, part := range lo.Chunk(fresh, page) {
		err = errors.Join(err, offers.Send(s.life, s.self, cluster.Agents, news{Offers: part}))
	}
	for _, part := range lo.Chunk(gone, page) {
		err = errors.Join(err, offers.Send(s.life, s.self, cluster.Agents, news{Gone: part}))
	}
	if err == nil {
		s.told = now
	}
	return err
}
