package remote

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"sync/atomic"
	"time"

	"github.com/tenonfx/tenon/http"

	"github.com/samber/lo"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/internal/base/directive"
	"github.com/tenonfx/tenon/internal/base/link"
	"github.com/tenonfx/tenon/internal/config/document"
	"github.com/tenonfx/tenon/internal/config/settings"
	"github.com/tenonfx/tenon/internal/di/scope"
	"github.com/tenonfx/tenon/internal/hooks/hooklist"
	"github.com/tenonfx/tenon/internal/http/web"
	"github.com/tenonfx/tenon/internal/kernel"
	"github.com/tenonfx/tenon/internal/plugin/catalog"
	"github.com/tenonfx/tenon/internal/plugin/engine"
	"github.com/tenonfx/tenon/plugin"
)

// IsChild reports whether a host has started this process.
func IsChild() bool { return os.Getenv(childVariable) != "" }

// Serve runs the plugin for the parent, and returns when that has let go of it. host is app.Module,
// with whatever else the child has for itself.
func Serve(plugin, host fx.Option) error {
	if !IsChild() {
		return errors.New("this program is a Tenon plugin; give its path in config/plugin.yaml of an app that has subprocess.Plugin")
	}
	_ = os.Unsetenv(childVariable)
	conn, err := inherit()
	if err != nil {
		return fmt.Errorf("%s is for a host to set; unset it: %w", childVariable, err)
	}
	g := &guest{plugin: plugin, host: host, scopes: guestScopes{open: map[uint64]*visited{}}}
	g.link = link.New(conn, &g.scopes, sentinels())
	link.On(g.link, "hello", g.hello)
	link.On(g.link, "boot", g.boot)
	link.On(g.link, "memory", func(context.Context, link.None) (uint64, error) { return memory(), nil })
	err = g.link.Serve()
	if app := g.app.Load(); app != nil {
		ctx, cancel := context.WithTimeout(context.Background(), exitTime*8/10)
		defer cancel()
		err = errors.Join(err, app.Stop(ctx)) // for the plugins that it has for itself
	}
	return err
}

// guest is the child's end.
type guest struct {
	plugin, host  fx.Option
	link          *link.Link
	scopes        guestScopes
	level         slog.LevelVar
	decl          *catalog.Decl // set by hello
	*engine.Guest               // and these by boot
	server        *web.Server
	parent        *parent
	routes        atomic.Pointer[web.Guest]
	app           atomic.Pointer[fx.App]
}

func (g *guest) hello(_ context.Context, _ greeting) (m manifest, _ error) {
	m.Protocol = Protocol
	m.Release, m.Build = versions()
	decls := directive.Of[catalog.Decl](directive.Find([]fx.Option{g.plugin}))
	if len(decls) != 1 {
		return m, fmt.Errorf("subprocess.Serve takes what one plugin.New returns, and was given %d plugins", len(decls))
	}
	g.decl = decls[0]
	payloads, errs := g.decl.Payloads, []error{g.decl.Err}
	m.Meta, m.At = g.decl.Meta, g.decl.At
	m.Exclusive, m.Pinned = len(directive.Of[engine.Exclusive](payloads)) > 0, len(directive.Of[engine.Pinned](payloads)) > 0
	for _, part := range directive.Of[engine.AgentPart](payloads) {
		errs = append(errs, fmt.Errorf("plugin.Agent (%s) cannot run in a subprocess; move that part to a plugin that is compiled in", part.At))
	}
	for _, d := range directive.Of[engine.Deployer](payloads) {
		errs = append(errs, fmt.Errorf("plugin.Deployer (%s) cannot run in a subprocess; compile the plugin in", d.At))
	}
	for _, section := range directive.Of[settings.Section](payloads) {
		d, err := section.Describe()
		m.Sections, errs = append(m.Sections, d), append(errs, err)
	}
	for _, files := range directive.Of[settings.Files](payloads) {
		read, err := configFiles(files.FS)
		m.Files, errs = append(m.Files, read), append(errs, err)
	}
	return m, errors.Join(errs...)
}

// configFiles reads all that the parent might.
func configFiles(fsys fs.FS) (files map[string][]byte, err error) {
	if fsys == nil {
		return nil, errors.New("config.Files was given a nil file system")
	}
	files = map[string][]byte{}
	for _, pattern := range []string{"config.*", "config/config.*"} {
		names, _ := fs.Glob(fsys, pattern) // the pattern is good
		for _, name := range names {
			if info, err := fs.Stat(fsys, name); err == nil && info.IsDir() {
				continue
			}
			files[name], err = document.ReadBytes(fsys, name, name)
			if err != nil {
				return nil, err
			}
		}
	}
	return files, nil
}

func (g *guest) boot(ctx context.Context, b birth) (link.None, error) {
	if b.Memory > 0 {
		go limitMemory(b.Memory)
	}
	var host *plugin.Host
	var server *http.Server
	g.parent = &parent{link: g.link, private: len(directive.Of[catalog.Decl](directive.Find([]fx.Option{g.host}))) > 0}
	app := fx.New(g.host, fx.NopLogger, fx.Populate(&host, &server),
		// The host's own sections may have keys that this release doesn't know.
		directive.New(&engine.Hosted{Config: layers{g.link, []string{"host", "http", "log", "journal", "events"}}}),
		directive.New(&engine.Dir{Path: b.Dir}), directive.New(new(engine.NoServer)),
		directive.New(&engine.Environ{Vars: append(os.Environ(), "TENON_ENV="+b.Env)}),
		directive.New(&engine.LogHandler{Handler: &logHandler{link: g.link, level: &g.level}}),
	)
	if err := cmp.Or(app.Err(), app.Start(ctx)); err != nil {
		return link.None{}, err
	}
	g.Guest, g.server = (*engine.Host)(host).NewGuest(g.decl, g.parent, layers{link: g.link}), (*web.Info)(server).Server()
	g.parent.owner = g.Owner()
	g.app.Store(app)
	g.Owner().K.SetTimeouts(b.Timeouts)
	g.List().SetFar(&hooklist.Far{Link: g.link, Phase: g.Phase})
	g.scopes.guest.Store(g.Guest)
	g.answer()
	return link.None{}, nil
}

func (g *guest) answer() {
	l := g.link
	link.On(l, "step", g.step)
	link.On(l, "undo", g.parent.undo)
	link.On(l, "server", func(_ context.Context, f web.Facts) (link.None, error) {
		g.routes.Store(g.server.Guest(g.Owner(), l, f))
		return link.None{}, nil
	})
	link.OnNote(l, "scope", func(n scopeNote) { g.scopes.hear(n.ID, l.Decode(n.Cut)) })
	link.OnNote(l, "stopping", func(link.None) { g.server.Linger(context.Background(), false) })
	link.OnNote(l, "leaving", func(link.None) { g.Owner().K.Dismiss([]*kernel.Owner{g.Owner()}) })
}

func (g *guest) step(ctx context.Context, s stepCall) (link.None, error) {
	g.level.Set(s.Level)
	if deadline, ok := ctx.Deadline(); ok && s.Step == engine.TwinClose {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, time.Until(deadline)/2) // at the parent's, the process is killed
		defer cancel()
		g.scopes.endAll()
	}
	err := g.Step(ctx, s.Step)
	if errors.Is(err, scope.ErrMissing) && s.Step == engine.TwinBuild {
		err = fmt.Errorf("%w\na Go value of another plugin's cannot reach a subprocess; provide the service in this plugin, "+
			"give the plugin that has it to subprocess.Serve for a copy of its own, or ask the host through a hook or subprocess.Call", err)
	} else if err == nil && s.Step == engine.TwinBuild {
		err = g.routes.Load().Check()
	}
	return link.None{}, cmp.Or(err, g.parent.review())
}

// layers is the parent's config.
type layers struct {
	link   *link.Link
	except []string
}

func (l layers) Layers() (settings.Layers, error) {
	all, err := link.Call[settings.Layers](context.Background(), l.link, "config", nil)
	return lo.OmitByKeys(all, l.except), err
}

func (l layers) Set(o settings.Override) error {
	value, _ := o.Value.(*document.Node)
	return link.Do(context.Background(), l.link, "set", setCall{o.Key, o.At, value})
}
