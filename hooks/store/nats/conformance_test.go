package nats_test

import (
	"crypto/rand"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"

	"github.com/tenonfx/tenon/hooks/store"
	"github.com/tenonfx/tenon/hooks/store/nats"
	"github.com/tenonfx/tenon/hooks/store/storetest"
	"github.com/tenonfx/tenon/internal/cluster/bus"
	tu "github.com/tenonfx/tenon/internal/testutil"
	"github.com/tenonfx/tenon/internal/testutil/bustest"
	"github.com/tenonfx/tenon/internal/testutil/natstest"
)

// patience is for calls that must not time out on a busy machine.
const patience = 20 * time.Second

func open(t testing.TB, cfg nats.Config) store.Store {
	t.Helper()
	s, err := nats.Open(t.Context(), cfg)
	tu.OK(t, err)
	t.Cleanup(func() { tu.OK(t, s.Close()) })
	return s
}

// fresh returns the config of an app that no other test shares.
func fresh(s *server.Server) nats.Config {
	return nats.Config{URL: s.ClientURL(), Prefix: strings.ToLower(rand.Text()[:8]), Timeout: patience}
}

func TestStore(t *testing.T) {
	t.Parallel()
	s := natstest.Start(t)
	storetest.Run(t, func(t *testing.T) store.Store { return open(t, fresh(s)) })
}

func TestStoreOnACluster(t *testing.T) {
	t.Parallel()
	nodes := natstest.Cluster(t)
	storetest.Run(t, func(t *testing.T) store.Store { return open(t, fresh(nodes[1])) })
}

func TestBus(t *testing.T) {
	t.Parallel()
	s := natstest.Start(t)
	bustest.Run(t, func(t *testing.T) func(bus.Process) bus.Bus {
		cfg := fresh(s)
		return func(p bus.Process) bus.Bus {
			b, err := open(t, cfg).(bus.Provider).Bus(t.Context(), p)
			tu.OK(t, err)
			return b
		}
	})
}
