// Package cluster runs an app in several processes, and lets those talk to each other.
//
// [Run] takes the place of fx.New(...).Run(). It starts one agent, for the parts of plugins that
// plugin.Agent marks, and workers that share the listening socket.
//
// A [Topic] carries messages and a [Task] requests. [Lead], [WithLock] and [Claim] make sure that
// something happens in one process only. All of these work the same in a single process, which is
// then both the agent and the one worker, and across machines that share a NATS event store.
package cluster
