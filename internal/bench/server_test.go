//go:build unix

package bench

import (
	"bufio"
	"context"
	"flag"
	"fmt"
	"io"
	"net"
	nethttp "net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"runtime/metrics"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"go.uber.org/fx"
	"google.golang.org/grpc"
	"google.golang.org/grpc/health"
	"google.golang.org/grpc/health/grpc_health_v1"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/config"
	"github.com/tenonfx/tenon/extend/rpc"
	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/http"
	"github.com/tenonfx/tenon/plugin"
)

const serverVariable = "BENCH_SERVER"

var profiles = flag.String("serverprofiles", "", "write a CPU profile of each server of BenchmarkHTTP into this `folder`")

// serve starts one side of a comparison, and returns its address.
func serve(t *testing.T, name string) string {
	underNetHTTP := func(routes func(*http.Router)) string {
		return serveTenon(t, asPlugin("shop", fx.Invoke(routes)),
			plugin.Setup(func(_ *hooks.List, cfg *config.Config) error { return cfg.Set("http.transport", "net/http") }))
	}
	switch name {
	case "fiber":
		return serveFiber(t, wireByHand)
	case "plain":
		return serveTenon(t, shopApp())
	case "emit":
		return serveTenon(t, emittingShop(t))
	case "net-http":
		bare := httptest.NewServer(orderMux())
		t.Cleanup(bare.Close)
		return bare.Listener.Addr().String()
	case "mounted":
		return underNetHTTP(func(r *http.Router) { r.Mount("/orders", orderMux()) })
	case "grpc-go", "grpc-go-on-net-http":
		bare := grpc.NewServer()
		grpc_health_v1.RegisterHealthServer(bare, health.NewServer())
		ln, err := net.Listen("tcp", "127.0.0.1:0")
		must(t, err)
		if name == "grpc-go" {
			go func() { _ = bare.Serve(ln) }()
			t.Cleanup(bare.Stop)
		} else {
			outer := &nethttp.Server{Handler: bare, Protocols: new(nethttp.Protocols), ReadHeaderTimeout: time.Minute}
			outer.Protocols.SetUnencryptedHTTP2(true)
			go func() { _ = outer.Serve(ln) }()
			t.Cleanup(func() { must(t, outer.Close()) })
		}
		return ln.Addr().String()
	case "rpc":
		return underNetHTTP(func(r *http.Router) { grpc_health_v1.RegisterHealthServer(rpc.Registrar(r), health.NewServer()) })
	}
	t.Fatalf("there is no server %q", name)
	return ""
}

// TestServer is the process of a server. It prints its address, and answers each line of its input with what it has used.
func TestServer(t *testing.T) {
	name := os.Getenv(serverVariable)
	if name == "" {
		t.Skip("BenchmarkHTTP runs this")
	}
	fmt.Println(serve(t, name))
	made := []metrics.Sample{{Name: "/gc/heap/allocs:objects"}, {Name: "/gc/heap/tiny/allocs:objects"}, {Name: "/gc/heap/allocs:bytes"}}
	for lines := bufio.NewScanner(os.Stdin); lines.Scan(); {
		var used syscall.Rusage
		must(t, syscall.Getrusage(syscall.RUSAGE_SELF, &used))
		metrics.Read(made)
		fmt.Println(used.Utime.Nano()+used.Stime.Nano(), made[0].Value.Uint64()+made[1].Value.Uint64(), made[2].Value.Uint64())
	}
}

// usage is what a server has used so far.
type usage struct{ cpu, allocs, bytes float64 }

// startServer runs a server on one core until the benchmark ends.
func startServer(b *testing.B, name string) (addr string, used func() usage) {
	args := []string{os.Args[0], "-test.run=^TestServer$"}
	if *profiles != "" {
		args = append(args, "-test.cpuprofile="+filepath.Join(*profiles, name+".prof"))
	}
	if _, err := exec.LookPath("taskset"); err == nil {
		args = append([]string{"taskset", "-c", "0"}, args...)
	}
	cmd := exec.CommandContext(context.Background(), args[0], args[1:]...)
	cmd.Env = append(os.Environ(), serverVariable+"="+name, "GOMAXPROCS=1")
	in, out := lo.Must(cmd.StdinPipe()), bufio.NewReader(lo.Must(cmd.StdoutPipe()))
	must(b, cmd.Start())
	b.Cleanup(func() {
		must(b, in.Close())
		rest, _ := io.ReadAll(out)
		if err := cmd.Wait(); err != nil {
			b.Fatalf("the server %s: %v\n%s", name, err, rest)
		}
	})
	must(b, lo.T2(fmt.Fscanln(out, &addr)).B)
	return addr, func() (u usage) {
		must(b, lo.T2(fmt.Fprintln(in)).B)
		must(b, lo.T2(fmt.Fscanln(out, &u.cpu, &u.allocs, &u.bytes)).B)
		return u
	}
}

// keepOffTheServersCore moves this process to another core until the benchmark ends. The kernel
// would otherwise wake the clients on the core of the server that answers them.
func keepOffTheServersCore(b *testing.B) {
	pid := strconv.Itoa(os.Getpid())
	was, err := exec.CommandContext(b.Context(), "taskset", "-p", pid).Output()
	if err != nil || runtime.NumCPU() < 2 {
		b.Log("without taskset and two cores, clients and servers share cores")
		return
	}
	pin := func(mask string) {
		must(b, exec.CommandContext(context.Background(), "taskset", "-a", "-p", mask, pid).Run())
	}
	pin("2")
	procs := runtime.GOMAXPROCS(1)
	b.Cleanup(func() {
		runtime.GOMAXPROCS(procs)
		pin(lo.LastOrEmpty(strings.Fields(string(was))))
	})
}
