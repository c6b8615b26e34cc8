//go:build unix

package master

import (
	"context"
	"fmt"
	"slices"
	"syscall"
	"time"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/internal/cluster/bus"
)

const (
	// A child has timeouts of its own. These are for one that is too stuck to keep them.
	bootLimit = 5 * time.Minute
	stopSlack = 2 * time.Second
	// lastWords is how long a dead child's sockets are read, should another process hold them open.
	lastWords = time.Second
)

// child is the master's view of one.
type child struct {
	bus.Process
	control
	slot        *slot
	hangUp      func()      // ends the reading of its sockets, after lastWords
	limit       *time.Timer // kills it
	stopTimeout time.Duration
	missed      int // beats in a row, or -1 before the first

	since                  time.Time // when it had started
	told, stale, dismissed bool
	failure                string
	silent, reaped         bool
	status                 syscall.WaitStatus
}

func (c *child) isWorker() bool { return c.Role == bus.Worker }

func (c *child) serves() bool { return !c.since.IsZero() && !c.dismissed && !c.reaped }

func (c *child) kill(why string) {
	if !c.reaped { // after that, the id may be another's
		c.failure = lo.CoalesceOrEmpty(c.failure, "it was killed, because "+why)
		_ = syscall.Kill(c.PID, syscall.SIGKILL)
	}
}

// outcome is nil if the child ended well, and when it was told to.
func (c *child) outcome() error {
	switch {
	case c.failure != "":
		return fmt.Errorf("pid %d: %s", c.PID, c.failure)
	case c.status.Signaled():
		return fmt.Errorf("pid %d: signal: %v", c.PID, c.status.Signal())
	case c.status.ExitStatus() != 0 || !c.dismissed:
		return fmt.Errorf("pid %d: exit status %d", c.PID, c.status.ExitStatus())
	}
	return nil
}

// dismiss tells c to stop.
func (m *master) dismiss(c *child) {
	if c.dismissed {
		return
	}
	c.dismissed = true
	c.tell(note{Kind: noteStop, On: !m.stopping.IsZero()})
	c.limit.Stop()
	limit := c.stopTimeout + stopSlack
	c.limit = m.after(limit, func() { c.kill(fmt.Sprintf("it had not stopped after %v", limit)) })
}

// attend answers what a child says about its endpoint, and gives its other notes to hear.
func attend(c control, endpoint bus.Bus, hear func(note)) {
	defer c.Close()
	c.listen(func(n note) {
		if n.Kind == noteAttend {
			c.tell(answer(n, endpoint.Attend(context.Background(), n.On)))
		} else {
			hear(n)
		}
	})
}

// reap collects the processes that have ended. Unless orphans come to this process, it leaves alone
// those that it didn't start: main may be waiting for them.
func (m *master) reap() {
	wanted := []int{-1}
	if !adoptsOrphans() {
		wanted = lo.FilterMap(m.children, func(c *child, _ int) (int, bool) { return c.PID, !c.reaped })
	}
	for _, want := range wanted {
		for {
			var status syscall.WaitStatus
			pid, _ := syscall.Wait4(want, &status, syscall.WNOHANG, nil)
			if pid <= 0 {
				break
			}
			if i := slices.IndexFunc(m.children, func(c *child) bool { return c.PID == pid && !c.reaped }); i >= 0 {
				c := m.children[i]
				c.reaped, c.status = true, status
				c.hangUp()
				if c.silent {
					m.gone(c)
				}
			}
		}
	}
}
