package admin

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"time"

	"github.com/gofrs/flock"

	"github.com/tenonfx/tenon/app/cluster"
)

const (
	defaultAddr = "127.0.0.1:7002"
	retryEvery  = 200 * time.Millisecond
)

// port is the console's listener. Of the workers that share a run folder, the one that has a lock
// on a file there listens: that needs no event store, and ends with the process.
type port struct {
	*console
	lock    *flock.Flock
	cancel  context.CancelFunc
	serving sync.WaitGroup
}

func (p *port) file(ext string) string { return filepath.Join(p.Config.RunDir(), "admin."+ext) }

func (p *port) start(context.Context) error {
	ctx, cancel := context.WithCancel(context.Background())
	p.cancel, p.lock = cancel, flock.New(p.file("lock"))
	ours, err := false, os.MkdirAll(p.Config.RunDir(), 0o750)
	if err == nil {
		ours, err = p.lock.TryLock()
	}
	if err != nil && p.Settings.Token == "" {
		p.Log.Warn("the console is off, since its token cannot be written; set TENON_ADMIN_TOKEN", "error", err)
		return nil
	} else if ours || err != nil {
		if err := p.listen(ctx); err != nil {
			return errors.Join(err, p.stop(ctx))
		}
		return nil
	}
	if cluster.Single(p.Self) {
		p.Log.Warn("the console waits, since another app has this run folder; give each its own TENON_RUN_DIR", "folder", p.Config.RunDir())
	}
	p.serving.Go(func() { p.standBy(ctx) })
	return nil
}

// standBy takes over when the process that listens has gone.
func (p *port) standBy(ctx context.Context) {
	for told := false; ; told = true {
		_, err := p.lock.TryLockContext(ctx, retryEvery)
		if err == nil {
			err = p.listen(ctx)
		}
		if err == nil || ctx.Err() != nil {
			return
		} else if !told {
			p.Log.Error("the console cannot listen, and keeps trying", "error", err)
		}
		select {
		case <-time.After(5 * retryEvery):
		case <-ctx.Done():
		}
	}
}

// bind prefers the address that the console last had to a new free one, so that an open page goes on working.
func (p *port) bind() (ln net.Listener, err error) {
	addr := cmp.Or(p.Settings.Addr, defaultAddr)
	host, number, _ := net.SplitHostPort(addr)
	tries := []string{addr}
	if p.Settings.Addr == "" || number == "0" {
		last, _ := os.ReadFile(p.file("lock"))
		tries = []string{addr, net.JoinHostPort(host, cmp.Or(strings.TrimSpace(string(last)), "0")), net.JoinHostPort(host, "0")}
		if number == "0" {
			tries = tries[1:]
		}
	}
	for _, addr := range tries {
		if ln, err = net.Listen("tcp", addr); err == nil {
			_, number, _ = net.SplitHostPort(ln.Addr().String())
			_ = os.WriteFile(p.file("lock"), []byte(number), 0o600) // only a preference
			return ln, nil
		}
	}
	return nil, fmt.Errorf("%w; set admin.addr or TENON_ADMIN_ADDR to a free address", err)
}

func (p *port) listen(ctx context.Context) (err error) {
	token, origin := p.Settings.Token, "its setting"
	if token == "" {
		if token, err = keepToken(p.file("token")); err != nil {
			return err
		}
		origin = p.file("token")
	}
	ln, err := p.bind()
	if err != nil {
		return err
	}
	addr := reachable(ln.Addr())
	if err := writePrivate(p.file("addr"), addr); err != nil {
		p.Log.Warn("commands will need TENON_ADMIN_ADDR", "error", err)
	}
	server := &http.Server{
		Handler: p.guard(token, p.handler(ctx)), BaseContext: func(net.Listener) context.Context { return ctx },
		ReadHeaderTimeout: 10 * time.Second, IdleTimeout: 2 * time.Minute, ErrorLog: slog.NewLogLogger(p.Log.Handler(), slog.LevelWarn),
	}
	p.serving.Go(func() { _ = server.Serve(ln) }) // it ends with the Shutdown below
	p.serving.Go(func() {
		<-ctx.Done()
		grace, cancel := context.WithTimeout(context.WithoutCancel(ctx), time.Second)
		defer cancel()
		_ = errors.Join(os.Remove(p.file("addr")), server.Shutdown(grace), server.Close())
	})
	p.Log.Info("the console is open", "console", "http://"+addr, "signInWith", origin)
	return nil
}

// reachable returns an address that a client on this machine can dial.
func reachable(addr net.Addr) string {
	if tcp, ok := addr.(*net.TCPAddr); ok && tcp.IP.IsUnspecified() {
		return fmt.Sprintf("127.0.0.1:%d", tcp.Port)
	}
	return addr.String()
}

func (p *port) stop(context.Context) error {
	p.cancel()
	p.serving.Wait()
	return p.lock.Close()
}
