package sandbox

import (
	"fmt"
	"maps"
	"slices"
	"time"
)

// maxStrikes keeps a message from waiting for ever on engines that end before they begin any.
const maxStrikes = 3

func (s *supervisor) dispatch() {
	if s.serving {
		for _, c := range s.takeHeld() {
			s.send(c)
		}
	}
}

func (s *supervisor) send(c *Call) {
	s.lastID++
	c.command.ID, s.calls[s.lastID] = s.lastID, c
	s.engine.send(c.command)
}

// finish frees the message's place first, so whoever waits for it can submit the next.
func (s *supervisor) finish(c *Call, err error) {
	delete(s.calls, c.command.ID)
	if c.isMessage() {
		s.mu.Lock()
		s.pending--
		s.mu.Unlock()
	}
	c.finish(err)
}

// salvage fails what the engine had begun when it ended, and holds the rest for the next one.
func (s *supervisor) salvage() {
	if s.serving {
		s.setState(starting, s.ended)
	}
	var unbegun []*Call
	for i, id := range slices.Sorted(maps.Keys(s.calls)) {
		c := s.calls[id]
		if i == 0 && !s.served {
			c.strikes++
		}
		if c.isMessage() && c.begun.IsZero() && c.strikes < maxStrikes {
			delete(s.calls, id)
			unbegun = append(unbegun, c)
		} else {
			s.finish(c, s.ended)
		}
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.held = append(unbegun, s.held...)
}

func (s *supervisor) failAll(err error) {
	for _, c := range append(slices.Collect(maps.Values(s.calls)), s.takeHeld()...) {
		s.finish(c, err)
	}
}

// expire frees the places of messages that will never be done, or they would fill the queue.
func (s *supervisor) expire() {
	for _, c := range s.calls {
		if c.isMessage() && !c.begun.IsZero() && time.Since(c.begun) > s.limits.Message {
			text := fmt.Sprintf("timed out: the message was not done after %v: does every path reach node.done(), and every promise settle?", s.limits.Message)
			s.finish(c, &Error{Part: "body", Message: text, cause: ErrTimeout})
		}
	}
}
