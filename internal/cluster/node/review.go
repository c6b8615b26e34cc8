package node

import (
	"context"
	"fmt"
	"time"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/internal/cluster/bus"
	"github.com/tenonfx/tenon/internal/cluster/council"
	"github.com/tenonfx/tenon/internal/hooks/durable"
	"github.com/tenonfx/tenon/internal/kernel"
)

// orphansGone is how long the children of a master that was killed may outlive it.
const orphansGone = 2 * time.Second

// reviewStore reports another master's processes on a store that carries no messages between them.
func (n *Node) reviewStore(ctx context.Context, log *durable.Log) error {
	for deadline := time.Now().Add(orphansGone); ; {
		members, err := council.Members(ctx, log)
		other, found := lo.Find(members, func(m council.Member) bool {
			p, _ := bus.ParseID(m.ID)
			return p.Machine != n.self.Machine
		})
		if err != nil || !found {
			return err
		} else if time.Now().Before(deadline) && durable.Sleep(ctx, 100*time.Millisecond, nil) {
			continue
		}
		p, _ := bus.ParseID(other.ID)
		return n.k.Report([]kernel.Finding{{
			Owner: n.k.Main, Code: "shared-store", Subject: "cluster",
			Text: fmt.Sprintf("another cluster, one of whose processes has pid %d, runs on this event store; "+
				"the two share events, consumers and locks, and a load or unload in one is made in the other", p.PID),
			Fix: "give each app a host.runDir of its own",
		}})
	}
}
