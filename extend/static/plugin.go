package static

import (
	"fmt"
	"path/filepath"
	"regexp"
	"strings"
	"time"

	"go.uber.org/fx"

	"github.com/tenonfx/tenon/config"
	"github.com/tenonfx/tenon/http"
	"github.com/tenonfx/tenon/plugin"
)

// Plugin serves the app's folder of public files, and what Files adds.
var Plugin = plugin.New(plugin.Meta{Name: "static"},
	config.Section("static", settings{Prefix: "/public", Dir: "app/public"}),
	fx.Invoke(register),
)

type settings struct {
	Prefix string
	Dir    string
	MaxAge *time.Duration // nil leaves it to the environment
}

func (s settings) Validate() error {
	if !regexp.MustCompile(`^(/|(/[\w~-][\w.~-]*)+/?)$`).MatchString(s.Prefix) {
		return fmt.Errorf(`prefix %q is not a plain path; write one such as "/public"`, s.Prefix)
	}
	if s.MaxAge != nil && *s.MaxAge < 0 {
		return fmt.Errorf("maxAge is %v; write 0s to have clients ask each time", *s.MaxAge)
	}
	return nil
}

func (s settings) cacheControl(env string) string {
	var age time.Duration
	if s.MaxAge != nil {
		age = *s.MaxAge
	} else if env == "prod" {
		age = time.Hour
	}
	if age < time.Second {
		return "no-cache"
	}
	// Not "public": that would let a shared cache keep a file that needed authorization.
	return fmt.Sprintf("max-age=%d", age/time.Second)
}

func register(self *plugin.Instance, r *http.Router, cfg *config.Config, set settings) {
	s := &server{
		self:         self,
		prefix:       strings.TrimSuffix(set.Prefix, "/") + "/",
		cacheControl: set.cacheControl(cfg.Env()),
		local:        cfg.Env() == "local",
	}
	if set.Dir != "" {
		if s.disk = (&source{dir: set.Dir}); !filepath.IsAbs(set.Dir) {
			s.disk.dir = filepath.Join(cfg.Dir(), set.Dir)
		}
	}
	// A route, since guards protect only routes. The constraint is always met: it leaves the
	// usual wildcard patterns free for the app's own routes.
	r.Tentative(s.has).Get(s.prefix+":file<minLen(1)>/*", s.serve)
}
