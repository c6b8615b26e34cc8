package engine

import (
	"context"
	"slices"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/hooks/journal"
	"github.com/tenonfx/tenon/internal/base/directive"
	"github.com/tenonfx/tenon/internal/kernel"
	"github.com/tenonfx/tenon/internal/plugin/catalog"
)

// A plugin in a subprocess has an instance in both processes. The parent's has a Twin, which it tells
// of each step of its life. The child's is a Guest, which takes those steps.

// Describer is the option of main that lets a path name a program.
type Describer struct {
	Describe func(ctx context.Context, p catalog.Program) (*catalog.Decl, error)
	At       string
}

// MainOnly names the option.
func (d *Describer) MainOnly() (option, at string) { return "subprocess.Plugin", d.At }

// Elsewhere marks a plugin whose code is in another process. Start comes before anything else of an instance.
type Elsewhere struct {
	Start func(ctx context.Context, in *Instance) (Twin, error)
}

// Twin is that process.
type Twin interface {
	Step(ctx context.Context, step TwinStep) error
	// Explain returns what the process can add to the failure of a load, or nil.
	Explain(failure error) error
}

// TwinStep is a part of an instance's life. The names are those of the protocol.
type TwinStep string

// The steps, in order.
const (
	TwinSetup    TwinStep = "setup"
	TwinValidate TwinStep = "validate"
	TwinBuild    TwinStep = "build"
	TwinStart    TwinStep = "start"
	TwinGates    TwinStep = "gates"
	TwinServe    TwinStep = "serve"
	TwinClose    TwinStep = "close"
)

// Twin returns nil unless the instance's code is elsewhere.
func (in *Instance) Twin() Twin {
	in.mu.Lock()
	defer in.mu.Unlock()
	return in.twin
}

func (in *Instance) startTwin(ctx context.Context) error {
	for _, e := range directive.Of[Elsewhere](in.payloads) {
		err := in.owner.Run(ctx, kernel.Step{Type: "subprocess", Name: "spawn"}, func(ctx context.Context) error {
			twin, err := e.Start(ctx, in)
			in.mu.Lock()
			defer in.mu.Unlock()
			in.twin = twin
			return err
		})
		if err != nil {
			return err
		}
	}
	return in.tell(ctx, TwinSetup)
}

// tell does nothing for an instance that has no twin.
func (in *Instance) tell(ctx context.Context, step TwinStep) error {
	twin := in.Twin()
	if twin == nil {
		return nil
	}
	return in.owner.Run(ctx, kernel.Step{Type: "subprocess", Name: string(step)}, func(ctx context.Context) error { return twin.Step(ctx, step) })
}

// Died shows that the twin of an instance that is served has ended.
func (in *Instance) Died(why error) { in.setStatus(journal.LoadFailed, why.Error()) }

// Revive replaces the instance, in this process alone, with one of the same code and settings. Nothing
// else is rebuilt: no other plugin can have a Go value of it.
func (in *Instance) Revive(ctx context.Context) error {
	_, err := in.builder.host.changer.Prepare(ctx, Request{Op: Reload, Name: in.owner.Name, revived: in}).Finish(nil)
	return err
}

func (inv *inventory) planRevival(in *Instance) (*plan, error) {
	if !slices.Contains(inv.loaded, in) {
		return nil, ErrNotLoaded
	}
	return &plan{
		entries: inv.entries, order: lo.Map(inv.loaded, func(in *Instance, _ int) *catalog.Entry { return in.entry }), deployed: inv.ledger.Deployed(),
		fresh: map[string]bool{in.owner.Name: true}, old: []*Instance{in}, report: Report{Reloaded: []string{in.owner.Name}}, revival: true,
	}, nil
}
