package bus_test

import (
	"log/slog"
	"testing"

	"github.com/tenonfx/tenon/internal/cluster/bus"
	"github.com/tenonfx/tenon/internal/testutil/bustest"
)

func TestHub(t *testing.T) {
	bustest.Run(t, func(*testing.T) func(bus.Process) bus.Bus { return bus.NewHub(slog.New(slog.DiscardHandler)).Join })
}
