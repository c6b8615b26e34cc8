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

// Begin records the beginning of a run of step, within the one numbered cause, and sets s to it.
func (m Moment) Begin(s *Span, step *Step, cause uint64) {
	s.Cause, s.Began = cause, m.at
	s.Seq = m.add(step, 0, cause, 0)
}

// End records that s went well.
func (m Moment) End(s *Span, step *Step) { m.add(step, s.Seq, s.Cause, m.at-s.Began) }

// Fail records that s did not.
func (m Moment) Fail(s *Span, step *Step, outcome journal.Outcome, text string) {
	c := record{step: step, ref: s.Seq, cause: s.Cause, took: m.at - s.Began}
	e := c.event(m.r.start)
	e.Outcome, e.Error = outcome, clip(text)
	m.r.share()
	m.r.add(&e, m.at)
}

func (m Moment) add(step *Step, ref, cause uint64, took time.Duration) uint64 {
	r := m.r
	if r.timing.full() {
		r.share()
		r.timing.turn()
	}
	p := r.timing.last
	r.seq++
	c := &p.marks[p.n]
	c.seq, c.ref, c.cause, c.at, c.took, c.subject = r.seq, ref, cause, m.at, took, p.place(step)
	p.n++
	r.fresh++
	return r.seq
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
