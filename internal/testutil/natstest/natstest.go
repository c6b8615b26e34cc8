// Package natstest runs real NATS servers inside a test, on loopback.
package natstest

import (
	"fmt"
	"net"
	"slices"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"

	tu "github.com/tenonfx/tenon/internal/testutil"
)

// Start runs what `nats-server -js` does, on a free port, until the test ends.
func Start(t testing.TB, changes ...func(*server.Options)) *server.Server {
	t.Helper()
	opts := &server.Options{Host: "127.0.0.1", Port: server.RANDOM_PORT, JetStream: true, StoreDir: t.TempDir(), NoLog: true, NoSigs: true}
	for _, change := range changes {
		change(opts)
	}
	s, err := server.NewServer(opts)
	tu.OK(t, err)
	s.Start()
	t.Cleanup(func() { Stop(s) })
	if !s.ReadyForConnections(time.Minute) {
		t.Fatal("the NATS server did not start")
	}
	return s
}

// Stop returns when s has stopped.
func Stop(s *server.Server) {
	s.Shutdown()
	s.WaitForShutdown()
}

// Cluster runs three servers, and waits until they have a leader.
func Cluster(t testing.TB) []*server.Server {
	t.Helper()
	// Each must be given a route, also the first, when no port is known yet.
	seed := NewLink(t).Addr()
	var nodes []*server.Server
	for i := range 3 {
		nodes = append(nodes, Start(t, func(o *server.Options) {
			o.ServerName, o.Routes = fmt.Sprint("n", i), server.RoutesFromStr("nats://"+seed)
			o.Cluster = server.ClusterOpts{Name: "test", Host: "127.0.0.1", Port: server.RANDOM_PORT}
		}))
		seed = net.JoinHostPort("127.0.0.1", fmt.Sprint(nodes[0].ClusterAddr().Port))
	}
	tu.Eventually(t, "the NATS cluster has a leader", func() bool {
		return slices.ContainsFunc(nodes, func(s *server.Server) bool { return len(s.JetStreamClusterPeers()) == len(nodes) })
	})
	return nodes
}
