package recorder

import (
	"time"

	"github.com/tenonfx/tenon/hooks/journal"
)

// Moment is one reading of the clock and one turn of the lock, which the end of a step and the
// beginning of the next can share. No user code may run until Close.
type Moment struct {
	r  *Recorder
	at time.Duration
}

// Now opens a moment.
func (r *Recorder) Now() Moment {
	m := r.Next()
	for _, q := range r.sinks {
		q.muted = q.debug != nil && !q.debug()
	}
	return m
}

// Next is Now for the later moments of an emit. It doesn't ask again whether the log wants them.
func (r *Recorder) Next() Moment {
	at := time.Since(r.start)
	r.mu.Lock()
	return Moment{r, r.advance(at)}
}

// Close ends the moment.
func (m Moment) Close() {
	m.r.share()
	m.r.wake()
	m.r.mu.Unlock()
}

// Begin records the beginning of a run of step, within the one numbered cause, which is in tree. It sets s to it.
func (m Moment) Begin(s *Span, step *Step, origin *Origin, cause, tree uint64) {
	if tree == 0 && step.Often {
		tree = m.r.seq + 1
	}
	s.Cause, s.Began, s.Tree = cause, m.at, tree
	c := m.add(step, origin)
	c.ref, c.cause, c.tree, c.took, s.Seq = 0, cause, tree, 0, c.seq
}

// End records that s went well.
func (m Moment) End(s *Span, step *Step, origin *Origin) {
	c := m.add(step, origin)
	c.ref, c.cause, c.tree, c.took = s.Seq, s.Cause, s.Tree, m.at-s.Began
	m.r.tallies.count(step, c.took, false)
}

// Fail records that s did not.
func (m Moment) Fail(s *Span, step *Step, origin *Origin, outcome journal.Outcome, text string) {
	c := record{step: step, origin: origin, ref: s.Seq, cause: s.Cause, tree: s.Tree, took: m.at - s.Began}
	e := c.event(m.r.start)
	e.Outcome, e.Error = outcome, clip(text)
	c.whole = &e
	m.r.tallies.count(step, c.took, true)
	m.r.share()
	m.r.addRecord(c, m.at)
}

// Route returns the step of the requests that a route answers.
func Route(owner string, instance uint64, name, at string) *Step {
	return &Step{Owner: owner, Instance: instance, Type: requestType, Name: name, At: at}
}

// Answer records how a request was answered.
func (m Moment) Answer(route *Step, origin *Origin, status int) {
	c := m.add(route, origin)
	c.ref, c.cause, c.tree, c.took = 0, uint64(status), c.seq, 0
}

// add returns a mark, of which the caller must set the rest.
func (m Moment) add(step *Step, origin *Origin) *mark {
	r := m.r
	if r.timing.full() {
		r.share()
		r.timing.turn()
	}
	p := r.timing.last
	r.seq++
	c := &p.marks[p.n]
	c.seq, c.at, c.subject = r.seq, m.at, p.place(step, origin)
	p.n++
	r.fresh++
	return c
}

// share offers the sinks the marks of this moment that they have not been offered.
func (r *Recorder) share() {
	if n := r.fresh; n > 0 {
		r.fresh = 0
		for _, q := range r.sinks {
			if !q.muted {
				q.pushMarks(r, r.timing.last, n)
			}
		}
	}
}

// Elapsed returns for how long s has been running.
func (r *Recorder) Elapsed(s *Span) time.Duration { return time.Since(r.start) - s.Began }
