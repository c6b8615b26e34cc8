//go:build unix

package master

import (
	"fmt"
	"sync/atomic"
	"time"

	"github.com/tenonfx/tenon/internal/hooks/durable"
)

const (
	// minSilence keeps a short lease from having a child killed that is only starved of CPU.
	minSilence = 2 * time.Second
	// beats is how many a child sends in the time that it may be silent.
	beats = 4
)

// beat tells the master that the child is alive, for as long as there is a master.
func (l *link) beat(silence time.Duration, begun *atomic.Bool) {
	for more := true; more; more = durable.Sleep(l.orphaned, silence/beats, nil) {
		l.tell(note{Kind: noteAlive, Timeout: silence, On: begun.Load()})
	}
}

// alive notes a beat. A start has timeouts of its own, which a long replay may put off.
func (m *master) alive(c *child, n note) {
	if n.On && c.since.IsZero() && !c.dismissed {
		c.limit.Reset(bootLimit)
	}
	if c.missed < 0 {
		m.watch(c, n.Timeout)
	}
	c.missed = 0
}

// watch kills a child that has gone silent: it may hold a lock that all the others need. It counts
// its own rounds and not the time, so that none dies because the master was suspended with it.
func (m *master) watch(c *child, silence time.Duration) {
	m.after(silence/beats, func() {
		c.missed++
		if c.missed > beats {
			c.kill(fmt.Sprintf("it was silent for %v", silence))
		} else if !c.reaped {
			m.watch(c, silence)
		}
	})
}
