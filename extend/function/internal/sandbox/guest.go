package sandbox

import (
	"encoding/json"
	"sync/atomic"
	"time"
)

// patience is how long an engine waits for another that is busy.
const patience = time.Second

// Turn lets one function at a time use flow and global, from its first call until it pauses. In
// Node-RED all share one thread, and flows count on it. Hosts that share stores must share a Turn.
type Turn struct {
	free  chan struct{} // has one token, unless there is a lease
	lease atomic.Pointer[lease]
}

type lease struct {
	to    *guest
	since time.Time
}

// NewTurn returns one that is free.
func NewTurn() *Turn {
	t := &Turn{free: make(chan struct{}, 1)}
	t.free <- struct{}{}
	return t
}

// end passes the turn on, unless that lease has ended already.
func (t *Turn) end(l *lease) {
	if l != nil && t.lease.CompareAndSwap(l, nil) {
		t.free <- struct{}{}
	}
}

// guest is one engine as the stores see it. It answers that engine's questions.
type guest struct {
	host *Host
	// recall asks the engine for an offer, and never blocks.
	recall func(text string)
	// errands is what the engine must do in the goroutine that asks, even while that waits. It may be nil.
	errands chan func()

	wakings atomic.Int64                  // how often it has run code after an offer
	owed    atomic.Pointer[chan struct{}] // closed by the offer that was asked for
	gone    chan struct{}
}

func newGuest(host *Host, recall func(string)) *guest {
	return &guest{host: host, recall: recall, gone: make(chan struct{})}
}

// leave is called once, when the engine has ended.
func (g *guest) leave() {
	close(g.gone)
	g.pause()
	for _, s := range []*Store{g.host.Context, g.host.Flow, g.host.Global} {
		s.forget(g)
	}
}

func (g *guest) answer(text []byte) string {
	var q question
	if json.Unmarshal(text, &q) != nil {
		return "{}"
	}
	return encode(g.consider(q))
}

func (g *guest) consider(q question) answer {
	switch q.Type {
	case "env":
		if value, ok := g.host.Env(q.Key); ok {
			return answer{Text: string(value)}
		}
		return answer{}
	case "wake":
		g.wakings.Add(1)
		return answer{}
	case "pause":
		g.pause()
		return answer{}
	}
	store, at := g.host.store(q.Scope), slot{q.Store, q.Key}
	if q.Type == "offer" {
		if q.Recalled {
			defer g.pay()
		}
		return store.offer(at, g, q)
	}
	if store != g.host.Context {
		g.takeTurn()
	}
	switch q.Type {
	case "keys":
		return answer{Keys: store.keys(at.name)}
	case "set":
		return store.set(at, g, q)
	case "delete":
		store.remove(at)
		return answer{}
	}
	heard := true
	for _, other := range store.suspects(at, g) {
		heard = g.await(other, question{Scope: q.Scope, Store: at.name, Key: at.key}) && heard
	}
	a := store.get(at, g, q.Version)
	a.Busy = !heard
	return a
}

func (g *guest) takeTurn() {
	turn := g.host.Turn
	if l := turn.lease.Load(); l != nil && l.to == g {
		return
	}
	// A function that hangs with the turn must not stop the others.
	watch := time.NewTicker(patience / 10)
	defer watch.Stop()
	for {
		select {
		case <-turn.free:
			turn.lease.Store(&lease{g, time.Now()})
			return
		case errand := <-g.errands:
			errand()
		case <-watch.C:
			if l := turn.lease.Load(); l != nil && time.Since(l.since) > patience {
				turn.end(l)
			}
		}
	}
}

func (g *guest) pause() {
	if l := g.host.Turn.lease.Load(); l != nil && l.to == g {
		g.host.Turn.end(l)
	}
}

// await has another engine offer its object, and reports whether it did so in time.
func (g *guest) await(other *guest, q question) bool {
	paid := make(chan struct{})
	if !other.owed.CompareAndSwap(nil, &paid) {
		return false // it has yet to answer the last one who asked
	}
	other.recall(encode(q))
	late := time.NewTimer(patience)
	defer late.Stop()
	for {
		select {
		case <-paid:
			return true
		case <-other.gone:
			return true
		case errand := <-g.errands:
			errand()
		case <-late.C:
			return false
		}
	}
}

func (g *guest) pay() {
	if paid := g.owed.Swap(nil); paid != nil {
		close(*paid)
	}
}

func (h *Host) store(scope string) *Store {
	switch scope {
	case "flow":
		return h.Flow
	case "global":
		return h.Global
	}
	return h.Context
}
