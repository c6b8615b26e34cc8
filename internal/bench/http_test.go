//go:build unix

package bench

import (
	"cmp"
	"context"
	"fmt"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/health/grpc_health_v1"
)

// traffic connects to a server, and returns what makes n requests.
type traffic func(b *testing.B, addr string) func(n int) error

func overHTTP(b *testing.B, addr string) func(int) error {
	clients := shoppers(b, addr)
	return func(n int) error { return takeTurns(clients, n) }
}

func overGRPC(b *testing.B, addr string) func(int) error {
	conn, err := grpc.NewClient(addr, grpc.WithTransportCredentials(insecure.NewCredentials()))
	must(b, err)
	b.Cleanup(func() { must(b, conn.Close()) })
	checks := grpc_health_v1.NewHealthClient(conn)
	return func(n int) error {
		var all errgroup.Group
		for caller := range keepAlive {
			all.Go(func() error {
				for range (n + caller) / keepAlive {
					got, err := checks.Check(context.Background(), new(grpc_health_v1.HealthCheckRequest))
					if got.GetStatus() != grpc_health_v1.HealthCheckResponse_SERVING {
						return cmp.Or(err, fmt.Errorf("got %v", got))
					}
				}
				return nil
			})
		}
		return all.Wait()
	}
}

// BenchmarkHTTP compares two servers, each in a process of its own and on one core, under 64 clients on another.
func BenchmarkHTTP(b *testing.B) {
	for _, pair := range []struct {
		baseline, tenon string
		traffic         traffic
	}{
		{"fiber", "plain", overHTTP},
		{"fiber", "emit", overHTTP},
		{"net-http", "mounted", overHTTP},
		{"grpc-go", "rpc", overGRPC},
		{"grpc-go-on-net-http", "rpc", overGRPC},
	} {
		b.Run(pair.tenon+"/"+pair.baseline, func(b *testing.B) {
			keepOffTheServersCore(b)
			compare(b, newSide(b, pair.baseline, pair.traffic), newSide(b, pair.tenon, pair.traffic))
		})
	}
}

type side struct {
	request func(n int) error
	used    func() usage
	before  usage
	spent   time.Duration
}

func newSide(b *testing.B, server string, connect traffic) *side {
	addr, used := startServer(b, server)
	s := &side{request: connect(b, addr), used: used}
	must(b, s.request(min(b.N, 20_000))) // by when the trace file has begun to sample
	s.before = used()
	return s
}

// each returns what the server has used for one of n requests.
func (s *side) each(n float64) usage {
	now := s.used()
	return usage{(now.cpu - s.before.cpu) / n, (now.allocs - s.before.allocs) / n, (now.bytes - s.before.bytes) / n}
}

// compare loads two servers in short turns, so that a drift of the machine's speed meets both alike.
func compare(b *testing.B, baseline, tenon *side) {
	const turn = 5000
	b.ResetTimer()
	for left := b.N; left > 0; left -= turn {
		for _, s := range []*side{baseline, tenon} {
			began := time.Now()
			must(b, s.request(min(left, turn)))
			s.spent += time.Since(began)
		}
	}
	b.StopTimer()
	n := float64(b.N)
	base, own := baseline.each(n), tenon.each(n)
	for unit, value := range map[string]float64{
		"ns/op": float64(tenon.spent) / n, "B/op": own.bytes, "allocs/op": own.allocs, "cpu-ns/op": own.cpu,
		"baseline-ns/op": float64(baseline.spent) / n, "baseline-allocs/op": base.allocs, "baseline-cpu-ns/op": base.cpu,
		"%-throughput": 100 * baseline.spent.Seconds() / tenon.spent.Seconds(), "%-by-cpu": 100 * base.cpu / max(own.cpu, 1),
	} {
		b.ReportMetric(value, unit)
	}
}
