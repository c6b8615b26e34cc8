package web

import (
	"crypto/tls"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/gofiber/fiber/v2"

	"github.com/tenonfx/tenon/hooks/journal"
	"github.com/tenonfx/tenon/internal/base/order"
	"github.com/tenonfx/tenon/internal/di/scope"
	"github.com/tenonfx/tenon/internal/kernel"
)

// maxErrors is how many faults a refused change reports: one lost guard can fault every route.
const maxErrors = 10

// Server keeps the registrations of all owners, and serves those of the current set.
type Server struct {
	// Simulated is that of the app's Listener. Set it before Listen.
	Simulated bool

	k     *kernel.Kernel
	reg   *scope.Registry
	info  Info
	clock atomic.Uint64         // numbers groups, and orders them with routes
	table atomic.Pointer[table] // nil while stale or not serving
	spare *sync.Pool            // of *progress

	stopping chan struct{}
	stop     func() // closes that
	guest    *Guest // nil but in a subprocess

	// Set by Configure.
	cfg     Config
	fiber   fiber.Config
	tls     *tls.Config // nil without
	proxies *proxies    // nil without

	// Guarded by the kernel's lock.
	routes     index[string, *route]
	owned      index[*kernel.Owner, *route] // the same, oldest first
	middleware index[string, *middleware]
	catchers   map[*kernel.Owner]*catcher
	covers     []*cover
	guards     map[string]*guard
	order      []string // of the middleware, as the journal has it
	booted     bool     // a set has been committed
	port       *port    // nil unless serving
}

// NewServer returns a server that has joined the kernel.
func NewServer(k *kernel.Kernel, reg *scope.Registry) *Server {
	s := &Server{
		k: k, reg: reg, cfg: defaults(), spare: &sync.Pool{New: func() any { return new(progress) }},
		routes: index[string, *route]{}, owned: index[*kernel.Owner, *route]{}, middleware: index[string, *middleware]{},
		catchers: map[*kernel.Owner]*catcher{}, guards: map[string]*guard{},
	}
	s.info.server, s.stopping = s, make(chan struct{})
	s.stop = sync.OnceFunc(func() { close(s.stopping) })
	reg.Allow(reflect.TypeFor[*fiber.Ctx]())
	k.Join(s)
	return s
}

// Configure takes the settings, whose paths start from dir, and main's options. Call it before any owner is built.
func (s *Server) Configure(cfg Config, dir string, options []*FiberConfig) (err error) {
	if path, unix := strings.CutPrefix(cfg.Addr, unixPrefix); unix && path[0] != '@' {
		cfg.Addr = unixPrefix + inDir(dir, path)
	}
	s.cfg = cfg
	s.proxies, err = parseProxies(cfg)
	s.fiber = fiber.Config{Immutable: true, BodyLimit: cfg.BodyLimit, ErrorHandler: s.handleError, DisableStartupMessage: true}
	for _, o := range options {
		err = errors.Join(err, o.applyTo(&s.fiber))
	}
	if err != nil || cfg.TLS.Cert == "" || !cfg.Listen {
		return err
	}
	files := &certificates{TLS: cfg.TLS, dir: dir, log: s.k.Log, protocols: []string{"http/1.1"}}
	if cfg.Transport == stdTransport {
		files.protocols = []string{"h2", "http/1.1"}
	}
	s.tls = &tls.Config{GetConfigForClient: files.forClient}
	_, err = files.load()
	return err
}

// Prepare checks the routes and middleware of next.
func (s *Server) Prepare(next *kernel.Set) (publish func(), err error) {
	l, routes := s.arrange(next), s.pickRoutes(next)
	var errs []error
	fault := func(at *registration, err error) {
		if err != nil {
			errs = append(errs, kernel.Blame(at.owner().Name, fmt.Errorf("%v: %w", at, err)))
		}
	}
	// What is served was checked when it came. Main's Actions must not pin the plugins that they use.
	fresh := func(at *registration) bool { return !s.booted || !s.k.Current().Has(at.owner()) }
	for _, m := range l.all {
		if other := l.byName[m.name]; other != m {
			fault(&m.registration, conflict(&other.registration))
		} else if fresh(&m.registration) {
			fault(&m.registration, l.checkAnchor(m))
			fault(&m.registration, l.checkAim(m, routes))
			fault(&m.registration, s.checkActions(next, &m.registration))
		}
	}
	var last *kernel.Owner
	var lastIsFresh bool
	for _, rt := range routes {
		if next.Paused(rt.owner()) {
			continue // it answers nothing, and its successor will be checked
		}
		for _, other := range s.routes[rt.pattern.key] {
			if other == rt {
				break
			}
			if next.Has(other.owner()) && rt.clashes(other) {
				fault(&rt.registration, other.conflict())
			}
		}
		if rt.owner() != last {
			last, lastIsFresh = rt.owner(), fresh(&rt.registration)
		}
		fault(&rt.registration, s.checkGuards(rt, lastIsFresh, l))
		if lastIsFresh {
			fault(&rt.registration, s.checkActions(next, &rt.registration))
		}
	}
	if more := len(errs) - maxErrors; more > 0 {
		errs = append(errs[:maxErrors], fmt.Errorf("and %d more", more))
	}
	if !s.booted {
		errs = append(errs, l.checkConfig(s.cfg))
	}
	if err := errors.Join(errs...); err != nil {
		return nil, err
	}
	return func() {
		s.booted = true
		s.settle(l, routes)
		if s.port != nil {
			s.swap(s.build(l, routes))
		}
	}, nil
}

// Release drops the table if it holds an owner that is draining.
func (s *Server) Release() {
	s.covers = slices.DeleteFunc(s.covers, func(c *cover) bool { return c.owner.Leaving() })
	if t := s.table.Load(); t != nil && slices.ContainsFunc(t.owners, (*kernel.Owner).Leaving) {
		s.swap(nil)
	}
}

// pickRoutes returns the routes of a set in the order of a fresh boot. Taken owner by owner, they
// are in that order already if all were added in one stage of the load, as is usual.
func (s *Server) pickRoutes(set *kernel.Set) []*route {
	routes := make([]*route, 0, len(s.routes))
	for _, o := range set.Owners {
		routes = append(routes, s.owned[o]...)
	}
	if slices.ContainsFunc(routes, func(rt *route) bool {
		return rt.effect.Stage != routes[0].effect.Stage || rt.effect.Stage >= order.Running
	}) {
		routes = kernel.Pick(set, routes, func(rt *route) *kernel.Effect { return rt.effect })
	}
	return sinkMounts(routes)
}

// served reports whether what o registers takes effect at once, with no commit to check it.
func (s *Server) served(o *kernel.Owner) bool {
	return s.booted && o.Live() && s.k.Current().Has(o)
}

// changed follows a registration or an undo by o. The next request builds the table, so that a
// thousand registrations cost one build. During a pause the table stands in for effects that are
// being undone, and must stay.
func (s *Server) changed(o *kernel.Owner, middleware bool) {
	set := s.k.Current()
	if !s.served(o) || set.HasPaused() {
		return
	}
	if middleware {
		s.settle(s.arrange(set), s.pickRoutes(set))
	}
	s.swap(nil)
}

func (s *Server) settle(l *lineup, routes []*route) {
	s.remember(l, routes)
	if names := l.names(); !slices.Equal(names, s.order) {
		s.order = names
		s.k.Journal.Record(&journal.Event{Kind: journal.KindMiddleware, Owner: kernel.HostName, Names: names})
	}
}

func (s *Server) swap(t *table) {
	if old := s.table.Swap(t); old != nil {
		old.hold.Release()
	}
}

// acquire returns the table with a reference to its hold, or nil if nothing is served any more.
func (s *Server) acquire() *table {
	for {
		t := s.table.Load()
		if t == nil {
			t = s.rebuild()
			if t == nil {
				return nil
			}
		}
		if t.hold.Acquire() > 0 {
			return t
		}
	}
}

func (s *Server) rebuild() *table {
	s.k.Lock()
	defer s.k.Unlock()
	set := s.k.Current()
	if s.table.Load() == nil && s.port != nil && !slices.ContainsFunc(set.Owners, (*kernel.Owner).Leaving) {
		s.swap(s.build(s.arrange(set), s.pickRoutes(set)))
	}
	return s.table.Load()
}

// index holds registrations by what they may not share. An instance that is loading and the one
// that it replaces have theirs side by side.
type index[K, V comparable] map[K][]V

func (x index[K, V]) add(key K, v V) { x[key] = append(x[key], v) }

// remove looks from the end, as an unload undoes the newest first.
func (x index[K, V]) remove(key K, v V) {
	for i, other := range slices.Backward(x[key]) {
		if other == v {
			x[key] = slices.Delete(x[key], i, i+1)
			break
		}
	}
	if len(x[key]) == 0 {
		delete(x, key)
	}
}

func (x index[K, V]) all() []V {
	all := make([]V, 0, len(x))
	for _, list := range x {
		all = append(all, list...)
	}
	return all
}
