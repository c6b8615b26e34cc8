// Package npm installs npm modules for functions and plugins, as far as the app's policy allows.
package npm

import (
	"context"
	"errors"

	"go.uber.org/fx"

	"github.com/tenonfx/tenon/config"
	"github.com/tenonfx/tenon/di"
	"github.com/tenonfx/tenon/plugin"
)

// Plugin is the plugin "npm".
var Plugin = plugin.New(plugin.Meta{Name: "npm"},
	config.Section("externalModules", settings{}),
	fx.Provide(func(s settings) *Modules { return &Modules{mode: s.Mode} }),
	di.Export[*Modules](di.Public),
)

type settings struct {
	Mode                Mode
	AllowList, DenyList []string
}

// Mode says when modules are installed.
type Mode string

// The modes.
const (
	Auto       Mode = "auto"
	AutoUpdate Mode = "auto-update"
	Manual     Mode = "manual"
	None       Mode = "none"
)

// The errors of this package wrap these.
var (
	ErrRefused      = errors.New("refused")
	ErrInvalidSpec  = errors.New("not a registry spec")
	ErrNotInstalled = errors.New("not installed")
	ErrInUse        = errors.New("in use")
	ErrNoNPM        = errors.New("npm is not available")
)

// Module is one installed version of a package, or a builtin of Node.
type Module struct {
	Name    string   `json:"name"`
	Version string   `json:"version,omitempty"`
	Dir     string   `json:"dir,omitempty"`
	Import  string   `json:"import"`
	Users   []string `json:"users"`
	Scope   string   `json:"scope,omitempty"`
}

// Modules is the app's npm modules.
type Modules struct{ mode Mode }

// Option changes one call.
type Option func(*call)

type call struct {
	scope    string
	progress func(string)
}

// Scope keeps a module apart, for one function.
func Scope(name string) Option { return func(c *call) { c.scope = name } }

// Progress has fn called with each line of progress.
func Progress(fn func(line string)) Option { return func(c *call) { c.progress = fn } }

// Mode returns the mode.
func (m *Modules) Mode() Mode { return m.mode }

// Ensure is what a deploy calls.
func (m *Modules) Ensure(ctx context.Context, user, spec string, opts ...Option) (Module, error) {
	return Module{}, errors.ErrUnsupported
}

// Use marks a module as in use.
func (m *Modules) Use(ctx context.Context, self *plugin.Instance, spec string, opts ...Option) (Module, error) {
	return Module{}, errors.ErrUnsupported
}

// Add installs on request.
func (m *Modules) Add(ctx context.Context, spec string, opts ...Option) (Module, error) {
	return Module{}, errors.ErrUnsupported
}

// Remove uninstalls.
func (m *Modules) Remove(ctx context.Context, spec string, opts ...Option) error {
	return errors.ErrUnsupported
}

// RemoveScope uninstalls all of a scope.
func (m *Modules) RemoveScope(ctx context.Context, scope string) error { return errors.ErrUnsupported }

// List returns what is installed.
func (m *Modules) List(ctx context.Context) ([]Module, error) { return nil, errors.ErrUnsupported }

// Describe returns the installed versions of a package.
func (m *Modules) Describe(ctx context.Context, name string) (Package, error) {
	return Package{}, errors.ErrUnsupported
}

// Package describes the installed versions of a package.
type Package struct {
	Name string `json:"name"`
}

// Require declares modules that a plugin needs.
func Require(specs ...string) fx.Option { return fx.Options() }
