package cluster_test

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/samber/lo"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/app/cluster"
	"github.com/tenonfx/tenon/extend"
	tu "github.com/tenonfx/tenon/internal/testutil"
	"github.com/tenonfx/tenon/plugin"
)

const (
	news  cluster.Topic[string]        = "news"
	shout cluster.Task[string, string] = "shout"
)

// listener notes "slot:text", where the agent's slot is 0.
func listener(notes *tu.Notes) fx.Option {
	return fx.Invoke(func(self *plugin.Instance) {
		news.Subscribe(self, func(_ context.Context, _ cluster.Process, text string) error {
			notes.Add(fmt.Sprintf("%d:%s", cluster.Self(self).Slot, text))
			return nil
		})
	})
}

func TestTargets(t *testing.T) {
	eachLayout(t, func(t *testing.T, start func(...fx.Option) []*apptest.App) {
		var notes tu.Notes
		var self *plugin.Instance
		workers := len(start(tu.Plugin("p", listener(&notes), plugin.Agent(listener(&notes))), fx.Populate(&self)))
		heard := func(to cluster.Target) []string {
			tu.OK(t, news.Send(t.Context(), self, to, "x"))
			tu.OK(t, news.Send(t.Context(), self, cluster.All, "end"))
			for slot := range workers + 1 {
				tu.Eventually(t, "all have it", func() bool { return notes.Has(fmt.Sprintf("%d:end", slot)) })
			}
			return slices.Sorted(slices.Values(lo.Reject(notes.Take(), func(s string, _ int) bool { return strings.HasSuffix(s, "end") })))
		}
		all := []string{"0:x", "1:x", "2:x"}[:workers+1]
		tu.Equal(t, heard(cluster.All), all)
		tu.Equal(t, heard(cluster.Agent), all[:1])
		tu.Equal(t, heard(cluster.Agents), all[:1])
		tu.Equal(t, heard(cluster.Workers), all[1:])
		tu.Equal(t, heard(cluster.LocalWorkers), all[1:])
		tu.Equal(t, heard(cluster.To(cluster.Self(self).ID)), all[workers:])
		one := heard(cluster.AnyWorker)
		tu.Equal(t, len(one) == 1 && one[0] != "0:x", true)

		tu.Fails(t, news.Send(t.Context(), self, cluster.To("*.>"), ""), nil, "no process's ID")
		tu.Fails(t, news.Send(t.Context(), self, cluster.All, strings.Repeat("x", 512<<10)), cluster.ErrTooLarge, "main", "news")
		members, err := cluster.Members(t.Context(), self)
		tu.OK(t, err)
		tu.Equal(t, lo.CountBy(members, func(m cluster.Member) bool { return !m.Agent }), workers)
	})
}

func TestRequests(t *testing.T) {
	eachLayout(t, func(t *testing.T, start func(...fx.Option) []*apptest.App) {
		var self *plugin.Instance
		hang, asked := make(chan struct{}), make(chan string, 1)
		defer close(hang)
		start(plugin.Agent(fx.Invoke(func(self *plugin.Instance) {
			shout.Handle(self, func(_ context.Context, from cluster.Process, text string) (string, error) {
				switch text {
				case "fail":
					return "", errors.New("too quiet")
				case "panic":
					panic("hoarse")
				case "hang":
					<-hang
				case "long":
					return strings.Repeat("x", 512<<10), nil
				}
				return strings.ToUpper(text) + " " + from.ID, nil
			})
			tu.Fails(t, shout.Handle(self, func(context.Context, cluster.Process, string) (string, error) { return "", nil }).Err(), extend.ErrClash)
		})), fx.Populate(&self), fx.Invoke(func(self *plugin.Instance) {
			// A subscription can wait for a reply, though it holds up the other subscriptions.
			news.Subscribe(self, func(ctx context.Context, _ cluster.Process, text string) error {
				asked <- lo.Must(shout.Request(ctx, self, cluster.Agent, text))[:2]
				return nil
			})
		}))
		ask := func(to cluster.Target, text string) (string, error) {
			return shout.Request(t.Context(), self, to, text)
		}
		brief, cancel := context.WithTimeout(t.Context(), 20*time.Millisecond)
		defer cancel()
		tu.Fails(t, tu.Err(shout.Request(brief, self, cluster.Agent, "hang")), cluster.ErrNoReply, "deadline")
		tu.Equal(t, lo.Must(ask(cluster.Agent, "hi")), "HI "+cluster.Self(self).ID)
		for text, want := range map[string]string{"fail": "too quiet", "panic": "hoarse", "long": "too large"} {
			tu.Fails(t, tu.Err(ask(cluster.Agent, text)), cluster.ErrRemote, want)
		}
		tu.Fails(t, tu.Err(ask(cluster.AnyWorker, "hi")), cluster.ErrRemote, "no plugin there")
		tu.Fails(t, tu.Err(ask(cluster.Workers, "hi")), nil, "one process")
		tu.Fails(t, tu.Err(cluster.Task[int, string]("shout").Request(t.Context(), self, cluster.Agent, 1)), cluster.ErrRemote, "does not fit")
		tu.OK(t, news.Send(t.Context(), self, cluster.AnyWorker, "ok"))
		tu.Equal(t, tu.Recv(t, asked), "OK")
	})
}

func TestMessagesAreHeldUntilTheClusterIsReady(t *testing.T) {
	var notes, ready tu.Notes
	var want []string
	onReady := fx.Invoke(func(self *plugin.Instance) { cluster.OnReady(self, ready.Step(fmt.Sprint(cluster.Self(self).Slot))) })
	p := tu.Plugin("p", listener(&notes), onReady, plugin.Agent(onReady, fx.Invoke(func(self *plugin.Instance) {
		for i := range 1000 {
			tu.OK(t, news.Send(t.Context(), self, cluster.Workers, fmt.Sprint(i)))
			want = append(want, fmt.Sprint("1:", i))
		}
		tu.Fails(t, news.Send(t.Context(), self, cluster.Workers, ""), cluster.ErrNotReady)
	})))
	m := newMachine(t)
	m.agent(p)
	m.worker(1, p)
	ready.Expect(t)
	close(m.ready)
	tu.Eventually(t, "all is told", func() bool { return notes.Has("1:999") && ready.Has("0") && ready.Has("1") })
	notes.Expect(t, want...)
	tu.Equal(t, len(ready.Take()), 2)
}

func TestEachMessageIsHandledOnceAcrossReloads(t *testing.T) {
	for name, option := range map[string]fx.Option{"beside": fx.Options(), "exclusive": plugin.Exclusive()} {
		t.Run(name, func(t *testing.T) {
			var notes tu.Notes
			var self *plugin.Instance
			var stop atomic.Bool
			a := apptest.Start(t, tu.Plugin("p", option, listener(&notes)), fx.Populate(&self))
			sent := tu.Async(func() (want []string) {
				for i := 0; !stop.Load(); i++ {
					want = append(want, fmt.Sprintf("1:<%d>", i))
					lo.Must0(news.Send(t.Context(), self, cluster.Workers, fmt.Sprintf("<%d>", i)))
					if i%20 == 0 {
						tu.Eventually(t, "it keeps up", func() bool { return notes.Has(want[i]) })
					}
				}
				return want
			})
			for range 20 {
				tu.Changed(t)(a.Host.Reload(t.Context(), "p"))
			}
			stop.Store(true)
			want := tu.Recv(t, sent)
			tu.Eventually(t, "the last has come", func() bool { return notes.Has(lo.LastOrEmpty(want)) })
			notes.Expect(t, want...)
		})
	}
}

func TestSubscriptionsUnloadCleanly(t *testing.T) {
	var notes tu.Notes
	var self *plugin.Instance
	lead := fx.Invoke(func(self *plugin.Instance) {
		cluster.Lead(self, "l", func(ctx context.Context) error { <-ctx.Done(); return ctx.Err() })
	})
	a := apptest.Start(t, tu.Plugin("p", listener(&notes), plugin.Agent(listener(&notes), lead)), fx.Populate(&self))
	a.CheckUnload("p", func() {
		tu.OK(t, news.Send(t.Context(), self, cluster.All, "x"))
		tu.Eventually(t, "both have it", func() bool { return notes.Has("0:x") && notes.Has("1:x") })
		notes.Take()
	})
}
