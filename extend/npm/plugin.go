package npm

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"path/filepath"
	"strings"
	"time"

	"go.uber.org/fx"

	"github.com/tenonfx/tenon/config"
	"github.com/tenonfx/tenon/di"
	"github.com/tenonfx/tenon/plugin"
)

const section = "externalModules"

// Plugin is the plugin "npm". It exports [*Modules] to its dependents and to main.
var Plugin = plugin.New(plugin.Meta{Name: "npm"},
	config.Section(section, settings{Command: "npm", Timeout: 5 * time.Minute}),
	fx.Provide(newModules),
	di.Export[*Modules](di.Public),
	fx.Invoke(addPanel),
)

// Mode says when modules are installed.
type Mode string

// The modes.
const (
	Auto       Mode = "auto"        // a deploy installs what is missing
	AutoUpdate Mode = "auto-update" // a deploy also takes newer versions
	Manual     Mode = "manual"      // modules are installed only on request
	None       Mode = "none"        // modules are forbidden
)

type settings struct {
	Mode          Mode
	AllowList     []string
	DenyList      []string
	AllowScripts  []string
	AllowTarballs []string
	PackageJSON   bool `config:"packageJson"`
	Command       string
	Env           map[string]string
	Timeout       time.Duration
}

func (s settings) Validate() error {
	switch s.Mode {
	case "", Auto, AutoUpdate, Manual, None:
	default:
		return fmt.Errorf("mode is %q; write auto, auto-update, manual or none", s.Mode)
	}
	for _, name := range s.AllowScripts {
		if !validName(name) {
			return fmt.Errorf("allowScripts has %q; write the name of a package, without a version or a pattern", name)
		}
	}
	if _, err := parsePlaces(s.AllowTarballs); err != nil {
		return err
	}
	if s.Command == "" {
		return errors.New("command is empty; write npm, or the path to it")
	}
	if s.Timeout <= 0 {
		return fmt.Errorf("timeout is %v; write one such as 5m", s.Timeout)
	}
	_, err := newPolicy(s, true)
	return err
}

func newModules(self *plugin.Instance, cfg *config.Config, set settings, log *slog.Logger) (*Modules, error) {
	// The section always exists, for its defaults. It counts as written if another layer has it.
	origin, err := cfg.Explain(section)
	if err != nil {
		return nil, err
	}
	rules, err := newPolicy(set, len(origin.Overrode) > 0)
	if err != nil {
		return nil, err
	}
	root, err := filepath.Abs(filepath.Join(cfg.RunDir(), "npm"))
	if err != nil {
		return nil, err
	}
	if strings.ContainsAny(set.Command, `/\`) && !filepath.IsAbs(set.Command) {
		if set.Command, err = filepath.Abs(filepath.Join(cfg.Dir(), set.Command)); err != nil {
			return nil, err
		}
	}
	m := &Modules{set: set, policy: rules, store: store(root), log: log, required: map[requirement]Module{}}
	if set.PackageJSON {
		m.packageJSON = filepath.Join(cmp.Or(cfg.Dir(), "."), "package.json")
	}
	m.life, m.cancel = context.WithCancelCause(context.Background())
	self.OnUnload(m.stop)
	return m, nil
}
