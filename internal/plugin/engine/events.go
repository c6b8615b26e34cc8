package engine

import (
	"cmp"
	"context"
	"fmt"
	"sync"
	"time"

	"github.com/samber/lo"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/hooks/store"
	"github.com/tenonfx/tenon/internal/base/directive"
	"github.com/tenonfx/tenon/internal/base/elastic"
	"github.com/tenonfx/tenon/internal/base/peek"
	"github.com/tenonfx/tenon/internal/base/suggest"
	"github.com/tenonfx/tenon/internal/config/settings"
	"github.com/tenonfx/tenon/internal/hooks/durable"
	"github.com/tenonfx/tenon/internal/kernel"
)

// events is the app's event store, if it has one.
type events struct {
	log       *durable.Log
	private   bool // no other process can open it
	stop      context.CancelFunc
	retaining sync.WaitGroup
}

// openStore comes before the plugins are known, because it holds overrides of which are on.
// So it reads config without their layers.
func (b *Boot) openStore() error {
	early, err := b.env.readConfig(nil, nil)
	if err != nil {
		return err
	}
	b.applyCore(early)
	if err := early.Freeze([]*settings.Section{b.env.events}); err != nil {
		return err
	}
	cfg, _ := valid[durable.Config](early, b.env.events)
	drivers := directive.Of[settings.Driver[store.Store]](b.main.payloads)
	driver, found := lo.Find(drivers, func(d *settings.Driver[store.Store]) bool { return cfg.Store == "" || d.Section.Name == cfg.Store })

	var s store.Store
	switch {
	case found && b.env.inspect == nil:
		s, err = b.openDriver(driver, early)
		if err != nil {
			return err
		}
	case found, cfg.Store == "memory", cfg.Store == "" && b.env.name == "unittest":
		s, b.events.private = store.Memory(), true
	case cfg.Store == "":
		return nil
	default:
		names := append(lo.Map(drivers, func(d *settings.Driver[store.Store], _ int) string { return d.Section.Name }), "memory")
		return fmt.Errorf("config events.store is %q, but the app has only %q%s", cfg.Store, names,
			cmp.Or(suggest.Hint(cfg.Store, names), "; add that store's module to fx.New"))
	}
	b.events.log = durable.New(s, cfg, b.k.Log)
	b.hooks.UseLog(b.events.log)
	if limit := peek.StartTimeout(b.shutdowner); limit != nil && *limit == fx.DefaultTimeout {
		*limit = noStartTimeout
	}
	return nil
}

// noStartTimeout stands in for fx's default, which would cut a long replay. The host keeps that limit itself.
const noStartTimeout = 1000 * time.Hour

// startBudget returns the context of the start's steps. At its deadline fx returns a bare timeout,
// so the host gives up earlier, to name the step and undo.
func startBudget(ctx context.Context) (context.Context, context.CancelFunc) {
	if deadline, ok := ctx.Deadline(); ok && (noStartTimeout-time.Until(deadline)).Abs() < time.Hour {
		return elastic.WithTimeout(ctx, fx.DefaultTimeout*8/10)
	}
	return share(ctx, 0.8)
}

func (b *Boot) openDriver(d *settings.Driver[store.Store], early *settings.Store) (store.Store, error) {
	if err := early.Freeze([]*settings.Section{d.Section}); err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(context.Background(), b.k.Timeouts().LoadTimeout)
	defer cancel()
	var s store.Store
	err := b.k.Host.Run(ctx, kernel.Step{Type: "open", Name: d.Section.Name}, func(ctx context.Context) (err error) {
		s, err = d.Open(ctx, early.RunDir(), early)
		return err
	})
	if err != nil {
		return nil, err
	}
	return s, nil
}

// retain begins once consumers have had their chance to enrol.
func (e *events) retain() {
	if e.log != nil {
		var ctx context.Context
		ctx, e.stop = context.WithCancel(context.Background())
		e.retaining.Go(func() { e.log.Retain(ctx) })
	}
}

func (e *events) close() error {
	if e.log == nil {
		return nil
	}
	if e.stop != nil {
		e.stop()
		e.retaining.Wait()
	}
	return e.log.Store().Close()
}
