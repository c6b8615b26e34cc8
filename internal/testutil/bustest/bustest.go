// Package bustest checks an implementation of bus.Bus.
package bustest

import (
	"bytes"
	"context"
	"slices"
	"strconv"
	"sync"
	"testing"
	"time"

	"github.com/tenonfx/tenon/internal/cluster/bus"
	tu "github.com/tenonfx/tenon/internal/testutil"
)

// Run runs the suite. Each call of open makes a new, empty network, and returns how to join it.
func Run(t *testing.T, open func(*testing.T) func(bus.Process) bus.Bus) {
	for name, test := range map[string]func(*network){
		"targets": targets, "one worker": oneWorker, "attendance": attendance, "order": order,
		"size": sizes, "slow receiver": slowReceiver, "close": closing,
	} {
		t.Run(name, func(t *testing.T) {
			n := &network{t: t}
			join := open(t)
			for i, p := range []bus.Process{
				{Machine: "a", Role: bus.Agent}, {Machine: "a", Role: bus.Worker, Slot: 1},
				{Machine: "b", Role: bus.Agent}, {Machine: "b", Role: bus.Worker, Slot: 1},
			} {
				p.PID = 100 + i
				b := join(p)
				t.Cleanup(func() { _ = b.Close() })
				tu.OK(t, b.Attend(t.Context(), true))
				n.processes, n.buses = append(n.processes, p), append(n.buses, b)
			}
			test(n)
		})
	}
}

// network is an agent and a worker on each of two machines.
type network struct {
	t         *testing.T
	processes []bus.Process
	buses     []bus.Bus
}

func (n *network) send(to bus.Target, topic string) {
	n.t.Helper()
	tu.OK(n.t, n.buses[0].Send(n.t.Context(), bus.Message{From: n.processes[0], To: to, Topic: topic}))
}

func (n *network) id(i int) bus.Target { return bus.Target{ID: n.processes[i].ID()} }

func (n *network) receive(i int) bus.Message {
	n.t.Helper()
	ctx, cancel := context.WithTimeout(n.t.Context(), 30*time.Second)
	defer cancel()
	m, err := n.buses[i].Receive(ctx)
	tu.OK(n.t, err)
	return m
}

// got returns the topics that each has been sent by the first. A last message marks the end.
func (n *network) got() [][]string {
	all := make([][]string, len(n.buses))
	for i := range n.buses {
		n.send(n.id(i), "end")
		for m := n.receive(i); m.Topic != "end"; m = n.receive(i) {
			all[i] = append(all[i], m.Topic)
		}
	}
	return all
}

func targets(n *network) {
	n.send(bus.Target{}, "all")
	n.send(bus.Target{Role: bus.Worker}, "workers")
	n.send(bus.Target{Role: bus.Worker, Machine: "b"}, "b's workers")
	n.send(bus.Target{Role: bus.Agent, Machine: "a"}, "a's agent")
	n.send(n.id(2), "one")
	n.send(bus.Target{ID: "c-worker-1-1"}, "nobody")
	n.send(bus.Target{}, "all again")
	tu.Equal(n.t, n.got(), [][]string{
		{"all", "a's agent", "all again"}, {"all", "workers", "all again"}, {"all", "one", "all again"}, {"all", "workers", "b's workers", "all again"},
	})
}

func oneWorker(n *network) {
	const count = 200 // all go to one worker once in 2^199 runs
	for range count {
		n.send(bus.Target{Role: bus.Worker, One: true}, "job")
	}
	got := n.got()
	tu.Equal(n.t, []int{len(got[0]) + len(got[2]), len(got[1]) + len(got[3])}, []int{0, count})
	tu.Equal(n.t, len(got[1]) > 0 && len(got[3]) > 0, true)
}

func attendance(n *network) {
	tu.OK(n.t, n.buses[1].Attend(n.t.Context(), false))
	n.send(bus.Target{}, "all")
	for range 20 {
		n.send(bus.Target{Role: bus.Worker, One: true}, "job")
	}
	n.send(n.id(1), "direct")
	got := n.got()
	tu.Equal(n.t, got[1], []string{"direct"})
	tu.Equal(n.t, len(got[3]), 21)
	tu.OK(n.t, n.buses[1].Attend(n.t.Context(), true))
	n.send(bus.Target{}, "back")
	tu.Equal(n.t, n.got()[1], []string{"back"})
}

func order(n *network) {
	const count = 500
	var senders sync.WaitGroup
	defer senders.Wait()
	for i, b := range n.buses {
		senders.Go(func() {
			for seq := range count {
				to := []bus.Target{{}, {Role: bus.Worker}, n.id(1)}[seq%3]
				if err := b.Send(n.t.Context(), bus.Message{From: n.processes[i], To: to, Topic: strconv.Itoa(seq)}); err != nil {
					n.t.Error(err)
				}
			}
		})
	}
	next := map[bus.Process]int{}
	for range count * len(n.buses) {
		m := n.receive(1)
		tu.Equal(n.t, m.Topic, strconv.Itoa(next[m.From]))
		next[m.From]++
	}
}

func sizes(n *network) {
	m := bus.Message{From: n.processes[0], To: n.id(1), Topic: "é t.*>\n", Call: 1 << 60, Answers: 2, Error: "e", Body: bytes.Repeat([]byte{0xff, '\n'}, bus.MaxBody/2)}
	tu.OK(n.t, n.buses[0].Send(n.t.Context(), m))
	got := n.receive(1)
	tu.Equal(n.t, slices.Equal(got.Body, m.Body), true)
	got.Body, m.Body = nil, nil
	tu.Equal(n.t, got, m)
	m.Body = make([]byte, bus.MaxBody+1)
	tu.Fails(n.t, n.buses[0].Send(n.t.Context(), m), bus.ErrTooLarge)
}

func slowReceiver(n *network) {
	const sent = 3 * bus.MaxQueued / bus.MaxBody
	for range sent {
		m := bus.Message{From: n.processes[0], To: bus.Target{Role: bus.Worker}, Body: make([]byte, bus.MaxBody)}
		tu.OK(n.t, n.buses[0].Send(n.t.Context(), m))
		n.receive(3) // the other worker is not held up
	}
	kept := 0
	for n.send(n.id(1), "end"); n.receive(1).Topic != "end"; n.send(n.id(1), "end") {
		kept++
	}
	if kept == 0 || kept > sent*3/4 {
		n.t.Errorf("%d of %d messages were kept for a receiver that took none", kept, sent)
	}
}

func closing(n *network) {
	ctx, cancel := context.WithCancel(n.t.Context())
	cancel()
	tu.Fails(n.t, tu.Err(n.buses[0].Receive(ctx)), context.Canceled)
	waiting := tu.Async(func() error { return tu.Err(n.buses[0].Receive(n.t.Context())) })
	n.send(n.id(1), "last words")
	tu.OK(n.t, n.buses[0].Close())
	tu.Fails(n.t, tu.Recv(n.t, waiting), bus.ErrClosed)
	tu.Fails(n.t, n.buses[0].Send(n.t.Context(), bus.Message{}), bus.ErrClosed)
	tu.Equal(n.t, n.receive(1).Topic, "last words")
}
