package engine

import (
	"go.uber.org/dig"
	"go.uber.org/fx"
	"go.uber.org/fx/fxevent"

	"github.com/tenonfx/tenon/internal/base/fxpeek"
)

// interlude runs code in the midst of fx.New. It is fx's logger, which is the one thing that fx
// builds after all providers and before all invokes. It is used again, as an option is costly to make.
type interlude struct {
	option fx.Option
	run    func(fx.Shutdowner) fxevent.Logger
}

func newInterlude() *interlude {
	type own struct {
		fx.In
		Shutdowner fx.Shutdowner `optional:"true"` // fx provides nothing once an option has failed
	}
	i := new(interlude)
	i.option = fx.WithLogger(func(o own) fxevent.Logger { return i.run(o.Shutdowner) })
	return i
}

// abort ends fx.New from the interlude. An error would have fx print its whole log.
type abort struct{}

// newApp runs fx.New, with inject between the providers and the invokes. explain words fx's own errors.
func (b *builder) newApp(log fxevent.Logger, inject func(*dig.Container) error, module fx.Option, explain func(error) error) (c *dig.Container, err error) {
	i, ok := b.interludes.Get().(*interlude)
	if !ok {
		i = newInterlude()
	}
	i.run = func(s fx.Shutdowner) fxevent.Logger {
		if s == nil {
			return log
		}
		c, err = fxpeek.Container(s)
		if err == nil {
			err = inject(c)
		}
		if err != nil {
			panic(abort{})
		}
		return log
	}
	defer func() {
		i.run = nil
		b.interludes.Put(i)
		if err != nil {
			_ = recover() // the abort, if there was one
			err = explain(err)
		}
	}()
	if failure := fx.New(i.option, module).Err(); failure != nil {
		err = failure
	}
	return c, err
}
