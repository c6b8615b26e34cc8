package di_test

import (
	"context"
	"errors"
	"strconv"
	"testing"

	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/di"
)

func (e *events) numbered() func() *A {
	n := 0
	return func() *A { n++; return &A{e.thing(strconv.Itoa(n))} }
}

func TestTransientsInAScope(t *testing.T) {
	var log events
	s := scopesOf(t, transient(log.numbered()), perRequest(func(_, _ *A, more func() (*A, error)) (*B, error) {
		_, err := more()
		return nil, err
	}))
	inScope(t, s, func(ctx context.Context) { get[*B](ctx, t); get[*A](ctx, t) })
	log.want(t, "build 1", "build 2", "build 3", "build 4", "close 4", "close 3", "close 2", "close 1")
}

func TestEachSingletonGetsItsOwnTransient(t *testing.T) {
	var log events
	a := apptest.Start(t, plug("p",
		transient(log.numbered()),
		fx.Provide(bOfA),
		fx.Invoke(func(*B, *A, *A) {}),
		fx.Module("m", fx.Invoke(takes[*A])),
	))
	built := []string{"build 1", "build 2", "build 3", "build 4"}
	log.want(t, built...)
	must(t, change(a.Host.Unload(t.Context(), "p")))
	log.want(t, append(built, "close 4", "close 3", "close 2", "close 1")...)
}

func TestFactoryOfASingleton(t *testing.T) {
	var log events
	var build func() (*A, error)
	var ctx context.Context
	a := apptest.Start(t,
		plug("lib", di.Export[*A](di.Internal),
			fx.Provide(func(lc fx.Lifecycle) *B { lc.Append(log.onStop("what it takes")); return nil }),
			transient(func(c context.Context, _ *B) *A { ctx = c; return &A{log.thing("a")} })),
		plug("p lib", fx.Invoke(func(f func() (*A, error), lc fx.Lifecycle) { build = f; lc.Append(log.onStop("its user")) })))
	must(t, errors.Join(change(build()), change(build()), ctx.Err()))

	must(t, change(a.Host.Unload(t.Context(), "p")))
	log.want(t, "build a", "build a", "stop its user", "close a", "close a")
	wantError(t, change(build()), di.ErrEnded)
	wantError(t, ctx.Err(), context.Canceled)
}

func TestTransientClosesBeforeTheSingletonsItTakes(t *testing.T) {
	var log events
	a := apptest.Start(t, plug("p",
		fx.Provide(func(lc fx.Lifecycle) *B { lc.Append(log.onStop("b")); return nil }),
		transient(func(*B) *A { return &A{log.thing("a")} }),
		fx.Invoke(func(_ *A, lc fx.Lifecycle) { lc.Append(log.onStop("its user")) })))
	must(t, change(a.Host.Unload(t.Context(), "p")))
	log.want(t, "build a", "stop its user", "close a", "stop b")
}

func TestMainsTransientForSingletons(t *testing.T) {
	var ofMain, ofPlugin *B
	apptest.Start(t, fx.Provide(named("a")), transient(bOfA), di.Export[*B](di.Public),
		fx.Populate(&ofMain), plug("p", fx.Populate(&ofPlugin)))
	if ofMain == ofPlugin || ofMain.name != "a" || ofPlugin.name != "a" {
		t.Errorf("main got %p %v, the plugin %p %v", ofMain, ofMain, ofPlugin, ofPlugin)
	}
}

func TestSingletonsTransientCannotGetARequestService(t *testing.T) {
	var build func() (*B, error)
	scopesOf(t, fx.Populate(&build), perRequest(newA),
		transient(func(ctx context.Context) (*B, error) { return nil, ask[*A](ctx) }))
	wantError(t, change(build()), di.ErrCaptured, "*di_test.B", "-> *di_test.A")
}

func TestMainTakesAFactoryOfAPublicTransient(t *testing.T) {
	var log events
	var s *di.Scopes
	apptest.Start(t, fx.Populate(&s), plug("p", transient(log.numbered()), di.Export[*A](di.Public)),
		perRequest(func(build func() (*A, error)) (*B, error) { return nil, errors.Join(change(build()), change(build())) }))
	one[*B](t, s)
	log.want(t, "build 1", "build 2", "close 2", "close 1")
}
