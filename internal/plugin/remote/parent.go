package remote

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"sync"

	"github.com/tenonfx/tenon/internal/base/link"
	"github.com/tenonfx/tenon/internal/kernel"
)

// parent is the host as the guest has it. It implements engine.Parent.
type parent struct {
	link    *link.Link
	owner   *kernel.Owner
	private bool // the child has plugins of its own, which may use what the guest offers

	effects sync.Map // of *kernel.Effect, by ID
	hidden  sync.Map // the spans that the parent has already, each with the one that it is within

	mu    sync.Mutex // guards found
	found []kernel.Finding
}

func (p *parent) Link() *link.Link { return p.link }

func (p *parent) Register(kind string, spec any) (func(context.Context) error, error) {
	data, err := json.Marshal(spec)
	if err != nil {
		return nil, err
	}
	undo, err := link.Call[string](context.Background(), p.link, "register", registration{kind, data})
	if err != nil {
		return nil, err
	}
	return func(ctx context.Context) error { return link.Do(ctx, p.link, undo, nil) }, nil
}

func (p *parent) Added(e *kernel.Effect) {
	event := e.Event()
	p.effects.Store(e.ID(), e)
	p.link.Note("effect", effectNote{e.ID(), event.Type, event.Name, event.At, event.Detail})
	if event.Type == "logHandler" || event.Type == "extension" && !p.private {
		p.mu.Lock()
		defer p.mu.Unlock()
		p.found = append(p.found, kernel.Finding{
			Code: "subprocess-only", Subject: event.Name, At: event.At, Fix: "if other plugins need it, move it to one that is compiled in",
			Text: fmt.Sprintf("%v adds the %s %q (%s), which only its own process has", e.Owner, event.Type, event.Name, event.At),
		})
	}
}

// review reports what Added has found.
func (p *parent) review() error {
	p.mu.Lock()
	found := p.found
	p.found = nil
	p.mu.Unlock()
	if len(found) == 0 {
		return nil
	}
	return p.Report(found)
}

func (p *parent) Undone(e *kernel.Effect) {
	if _, known := p.effects.LoadAndDelete(e.ID()); known {
		p.link.Note("effect", effectNote{ID: e.ID()})
	}
}

func (p *parent) undo(_ context.Context, id uint64) (link.None, error) {
	e, known := p.effects.Load(id)
	if !known {
		return link.None{}, nil
	}
	// Without the name of the step, which the parent adds.
	return link.None{}, errors.Unwrap(errors.Unwrap(e.(*kernel.Effect).Undo()))
}

func (p *parent) Began(span, within uint64, step kernel.Step) {
	if outer, ok := p.hidden.Load(within); ok {
		within = outer.(uint64)
	}
	if step.Type == "undo" || step.Type == "onStop" || step.Type == "build" {
		p.hidden.Store(span, within)
	} else {
		p.link.Note("span", spanNote{Span: span, Within: within, Step: &step})
	}
}

func (p *parent) Ended(span uint64, err error) {
	if _, hidden := p.hidden.LoadAndDelete(span); !hidden {
		p.link.Note("span", spanNote{Span: span, Error: p.link.Encode(err)})
	}
}

func (p *parent) Report(found []kernel.Finding) error {
	return link.Do(context.Background(), p.link, "findings", found)
}

// AwaitDrain asks about the whole request or job, if there is one. A stream outlasts the call that began it.
func (p *parent) AwaitDrain(ctx context.Context) bool {
	if ctx.Value(visitedKey{}) != nil {
		ctx = p.link.Alone(ctx)
	}
	return link.Do(ctx, p.link, "draining", nil) == nil
}

func (p *parent) RequestID(ctx context.Context, wish string) string {
	id, _ := link.Call[string](context.WithoutCancel(ctx), p.link, "request", wish) // without a parent the process ends
	return id
}

func (p *parent) Do(ctx context.Context, step kernel.Step, fn func(context.Context) error) error {
	work := link.Export(p.link, func(ctx context.Context, _ link.None) (link.None, error) {
		ctx, end := p.owner.Visit(ctx, kernel.VisitInfo{Kind: step.Type, Name: step.Name})
		defer end()
		return link.None{}, fn(ctx)
	})
	defer p.link.Drop(work)
	return link.Do(ctx, p.link, "work", workCall{step, work})
}
