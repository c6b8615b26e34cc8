package js

import (
	"container/heap"
	"math"
	"slices"
	"time"

	"github.com/dop251/goja"
)

type timer struct {
	id     int64
	delay  time.Duration
	repeat bool
	job    job
	due    time.Time
	turn   int64 // orders those that are due together
	index  int   // in the queue, or -1
}

type timers struct {
	byID       map[int64]*timer
	fresh      []*timer // set in this stretch
	queue      queue
	ids, turns int64
}

func (vm *VM) addTimers() {
	vm.timers.byID = map[int64]*timer{}
	for _, kind := range []string{"Timeout", "Interval", "Immediate"} {
		_ = vm.rt.Set("set"+kind, func(in goja.FunctionCall) goja.Value { return vm.setTimer(kind, in) })
		_ = vm.rt.Set("clear"+kind, func(in goja.FunctionCall) goja.Value {
			vm.timers.remove(in.Argument(0).ToInteger())
			return goja.Undefined()
		})
	}
}

func (vm *VM) setTimer(kind string, in goja.FunctionCall) goja.Value {
	fn := function(in.Argument(0))
	if fn == nil {
		panic(vm.rt.NewTypeError("set%s needs a function", kind))
	}
	t, skip := &timer{repeat: kind == "Interval", index: -1}, 1
	if kind != "Immediate" {
		ms := in.Argument(1).ToFloat()
		if math.IsNaN(ms) || ms < 1 || ms > math.MaxInt32 {
			ms = 1 // as in Node.js
		}
		t.delay, skip = time.Duration(ms)*time.Millisecond, 2
	}
	args := slices.Clone(in.Arguments[min(skip, len(in.Arguments)):])
	t.job = job{vm.current, func() error { _, err := fn(goja.Undefined(), args...); return err }}
	ts := &vm.timers
	ts.ids++
	t.id, ts.byID[ts.ids], ts.fresh = ts.ids, t, append(ts.fresh, t)
	return vm.rt.ToValue(t.id)
}

// ClearTimers (on the loop) drops every timer.
func (vm *VM) ClearTimers() {
	for id := range vm.timers.byID {
		vm.timers.remove(id)
	}
}

func (ts *timers) remove(id int64) {
	if t := ts.byID[id]; t != nil && t.index >= 0 {
		heap.Remove(&ts.queue, t.index)
	}
	delete(ts.byID, id)
}

// arm starts the timers of a stretch at one instant, so that their delays alone order them.
func (ts *timers) arm() {
	now := time.Now()
	for _, t := range ts.fresh {
		if ts.byID[t.id] != nil {
			ts.turns++
			t.due, t.turn = now.Add(t.delay), ts.turns
			heap.Push(&ts.queue, t)
		}
	}
	ts.fresh = nil
}

func (ts *timers) untilNext() time.Duration {
	if len(ts.queue) == 0 {
		return math.MaxInt64
	}
	return time.Until(ts.queue[0].due)
}

// fireTimer runs the first timer, if it is due.
func (vm *VM) fireTimer() bool {
	ts := &vm.timers
	if ts.untilNext() > 0 {
		return false
	}
	t := ts.queue[0]
	heap.Pop(&ts.queue)
	if t.repeat {
		ts.fresh = append(ts.fresh, t)
	} else {
		delete(ts.byID, t.id)
	}
	vm.run(t.job)
	return true
}

// queue is a heap.Interface.
type queue []*timer

func (q *queue) Len() int { return len(*q) }

func (q *queue) Less(i, j int) bool {
	a, b := (*q)[i], (*q)[j]
	return a.due.Before(b.due) || a.due.Equal(b.due) && a.turn < b.turn
}

func (q *queue) Swap(i, j int) {
	s := *q
	s[i], s[j] = s[j], s[i]
	s[i].index, s[j].index = i, j
}

func (q *queue) Push(x any) {
	t, _ := x.(*timer)
	t.index, *q = len(*q), append(*q, t)
}

func (q *queue) Pop() any {
	last := len(*q) - 1
	t := (*q)[last]
	t.index, (*q)[last] = -1, nil
	*q = (*q)[:last]
	return t
}
