//go:build unix

package master

import (
	"context"
	"errors"
	"log/slog"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/internal/cluster/bus"
)

// echoFor is how far apart copies of one signal may come. Some wrappers pass on a signal that the
// terminal has already delivered, and systemd sends one to each process.
const echoFor = 500 * time.Millisecond

// master belongs to the goroutine of Run. Others reach it through post.
type master struct {
	log     *slog.Logger
	hub     *bus.Hub
	program string
	machine string
	started time.Time
	events  chan func()
	done    chan struct{}

	socket   *socket  // nil until the agent asks for it
	slots    []*slot  // the agent's is the first
	children []*child // all whose end has not been dealt with
	ready    bool
	rolling  bool
	stopping time.Time // when that began
	err      error
}

// Run is the master until it is told to stop, by a signal or by ctx. In a child it runs the app and
// exits, and leaves it to the master to report a failure.
func Run(ctx context.Context, o Options) error {
	if errInherited != nil {
		return errInherited
	} else if inherited != nil {
		err := inherited.serve(o)
		if err != nil {
			inherited.link.tell(note{Kind: noteFailed, Text: lo.Ellipsis(err.Error(), 16<<10)})
		}
		os.Exit(Code(err))
	}
	workers, err := o.count()
	if err != nil {
		return err
	}
	m := &master{log: o.Logger(), machine: bus.NewMachine(), started: time.Now(), events: make(chan func()), done: make(chan struct{})}
	m.hub, m.slots = bus.NewHub(m.log), lo.Times(workers+1, func(n int) *slot { return &slot{number: n} })
	m.program, err = program()
	if err != nil {
		return err
	}
	defer close(m.done)
	defer context.AfterFunc(ctx, func() { m.post(func() { m.stop(nil) }) })()
	m.loop()
	return m.err
}

func (m *master) loop() {
	// A channel for each kind, so that a burst of one cannot crowd out another.
	catch := func(signals ...os.Signal) chan os.Signal {
		c := make(chan os.Signal, 1)
		signal.Notify(c, signals...)
		return c
	}
	ended, hup, term := catch(syscall.SIGCHLD), catch(syscall.SIGHUP), catch(syscall.SIGINT, syscall.SIGTERM)
	defer func() {
		// After a failure the process is about to exit, and one more signal must not cost it the error.
		signal.Stop(ended)
		if m.err == nil {
			signal.Stop(hup)
			signal.Stop(term)
		}
	}()
	for m.advance(); m.stopping.IsZero() || len(m.children) > 0; m.advance() {
		select {
		case event := <-m.events:
			event()
		case <-ended:
			m.reap()
		case <-hup:
			m.beginRoll()
		case <-term:
			m.stop(nil)
			if time.Since(m.stopping) > echoFor {
				for _, c := range m.children {
					c.kill("a second signal came")
				}
			}
		}
	}
}

func (m *master) post(event func()) {
	select {
	case m.events <- event:
	case <-m.done:
	}
}

func (m *master) after(d time.Duration, event func()) *time.Timer {
	return time.AfterFunc(d, func() { m.post(event) })
}

// stop begins the end. failure is why, or nil.
func (m *master) stop(failure error) {
	if !m.stopping.IsZero() {
		return
	}
	m.stopping, m.err = time.Now(), errors.Join(m.err, failure)
	m.log.Info("stopping")
	m.socket.close() // or clients would queue for workers that will not come
}

// advance follows each event, and does whatever has become possible.
func (m *master) advance() {
	if m.stopping.IsZero() {
		m.fill()
	}
	if m.stopping.IsZero() {
		m.announce()
		m.roll()
		return
	}
	draining := lo.SomeBy(m.children, (*child).isWorker)
	for _, c := range m.children {
		if c.isWorker() || !draining {
			m.dismiss(c)
		}
	}
}
