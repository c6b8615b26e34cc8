//go:build unix

package master

import (
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/samber/lo"
)

const (
	// firstPause comes before a restart, and doubles with each death in a row, up to lastPause.
	firstPause, lastPause = 100 * time.Millisecond, 10 * time.Second
	// maxDeaths in a row are a crash loop. A child that served for steadyAfter ends the row.
	maxDeaths   = 6
	steadyAfter = 10 * time.Second
)

// slot is the place of the agent, or of one worker.
type slot struct {
	number    int
	child     *child
	successor *child // boots while child serves
	deaths    int
	pausing   bool
}

func (s *slot) serves() bool { return s.child != nil && s.child.serves() }

func (s *slot) String() string {
	return lo.Ternary(s.number == 0, "the agent", fmt.Sprintf("worker %d", s.number))
}

// fill starts a child in each empty slot. At first, the workers wait for the agent.
func (m *master) fill() {
	for _, s := range m.slots {
		if s.child == nil && !s.pausing && m.stopping.IsZero() && (s.number == 0 || m.ready || m.slots[0].serves()) {
			var err error
			s.child, err = m.spawn(s)
			if err != nil {
				m.died(s, err)
			}
		}
	}
}

// announce tells each child, once, that the cluster is ready.
func (m *master) announce() {
	first := !m.ready && lo.EveryBy(m.slots, (*slot).serves)
	m.ready = m.ready || first
	if !m.ready {
		return
	}
	for _, c := range m.children {
		if c.serves() && !c.told {
			c.told = true
			c.tell(note{Kind: noteReady})
		}
	}
	if workers := len(m.slots) - 1; first && m.socket != nil {
		m.log.Info("listening", "url", m.socket.url, "workers", workers, "pid", os.Getpid())
	} else if first {
		m.log.Info("ready", "workers", workers, "pid", os.Getpid())
	}
}

// hear deals with a note from c.
func (m *master) hear(c *child, n note) {
	switch n.Kind {
	case noteBind:
		c.tell(answer(n, m.bind(n.Text, n.On)))
	case noteStarted:
		c.stopTimeout = n.Timeout
		if !c.dismissed {
			c.limit.Stop()
			c.since = time.Now()
			m.log.Info("started", "process", c.ID(), "pid", c.PID)
		}
	case noteAlive:
		m.alive(c, n)
	case noteFailed:
		c.failure = lo.CoalesceOrEmpty(c.failure, n.Text)
	case noteSignalled:
		// If the signal went to all, as systemd's does, the master's own is about to come.
		m.after(echoFor, func() {
			if m.stopping.IsZero() {
				m.dismiss(c)
			}
		})
	case noteShutdown:
		m.stop(lo.Ternary[error](n.Code == 0, nil, ExitCode(n.Code)))
	}
}

// gone deals with a child that has been reaped, and whose notes have all been heard.
func (m *master) gone(c *child) {
	c.limit.Stop()
	m.children = lo.Without(m.children, c)
	s, err := c.slot, c.outcome()
	wasSuccessor, heldSlot := s.successor == c, s.child == c
	if heldSlot {
		s.child, s.successor = s.successor, nil
	} else if wasSuccessor {
		s.successor = nil
	}
	switch {
	case !m.stopping.IsZero():
		// After a failed boot, the other workers have only the same to say.
		if err != nil && (m.err == nil || !c.since.IsZero()) {
			m.err = errors.Join(m.err, fmt.Errorf("%v did not stop cleanly: %w", s, err))
		}
	case c.dismissed:
		if err != nil {
			m.log.Error("a process did not stop cleanly", "process", c.ID(), "error", err)
		}
	case wasSuccessor:
		m.abandonRoll(err)
	default:
		if !c.since.IsZero() && time.Since(c.since) > steadyAfter {
			s.deaths = 0
		}
		m.died(s, err)
	}
}

// died restarts a slot after a pause, or gives up if all workers are in a crash loop.
func (m *master) died(s *slot, err error) {
	s.deaths++
	switch {
	case !m.ready:
		m.stop(fmt.Errorf("%v failed during the boot: %w", s, err))
	case lo.EveryBy(m.slots[1:], func(w *slot) bool { return w.deaths >= maxDeaths && !w.serves() }):
		m.stop(fmt.Errorf("%v is in a crash loop, and died %d times in a row: %w", s, s.deaths, err))
	default:
		pause := min(firstPause<<min(s.deaths-1, 16), lastPause)
		m.log.Error(s.String()+" died", "error", err, "restartIn", pause)
		if !s.pausing {
			s.pausing = true
			m.after(pause, func() { s.pausing = false })
		}
	}
}
