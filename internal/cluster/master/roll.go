//go:build unix

package master

import "github.com/samber/lo"

// beginRoll marks all children for replacement. One that is booting for an earlier roll may be of an
// earlier build, or stuck, so it is not waited for.
func (m *master) beginRoll() {
	if !m.stopping.IsZero() {
		return
	}
	m.rolling = true
	m.log.Info("replacing the workers")
	for _, s := range m.slots {
		if s.child != nil {
			s.child.stale = true
		}
		if s.successor != nil {
			m.dismiss(s.successor)
			s.successor = nil
		}
	}
}

// roll takes the next step: start a successor, or once that serves, have the old worker drain. The agent
// comes last, when the new build has shown that it boots. It stops first, since a machine has only one.
func (m *master) roll() {
	if !m.rolling || !m.ready {
		return
	}
	workers := m.slots[1:]
	if s, ok := lo.Find(workers, func(s *slot) bool { return s.successor != nil }); ok {
		if s.successor.serves() {
			m.dismiss(s.child)
			s.child, s.successor = s.successor, nil
		}
		return
	}
	if lo.SomeBy(m.children, func(c *child) bool { return c.stale && c.dismissed }) {
		return
	}
	if s, ok := lo.Find(workers, func(s *slot) bool { return s.child != nil && s.child.stale }); ok {
		var err error
		s.successor, err = m.spawn(s)
		if err != nil {
			m.abandonRoll(err)
		}
	} else if agent := m.slots[0].child; agent != nil && agent.stale && lo.EveryBy(workers, (*slot).serves) {
		m.dismiss(agent)
	} else if lo.EveryBy(m.slots, (*slot).serves) {
		m.rolling = false
		m.log.Info("the workers are replaced")
	}
}

func (m *master) abandonRoll(err error) {
	m.rolling = false
	old := lo.CountBy(m.slots[1:], func(s *slot) bool { return s.child != nil && s.child.stale })
	m.log.Error("a new worker could not boot, so the old ones keep serving", "old", old, "error", err)
}
