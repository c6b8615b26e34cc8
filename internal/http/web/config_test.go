package web

import (
	"strings"
	"testing"
)

func TestValidate(t *testing.T) {
	if err := defaults().Validate(); err != nil {
		t.Fatalf("the defaults: %v", err)
	}
	options := func(o Options) func(*Config) {
		return func(c *Config) { c.Options = map[string]Options{"auth": o} }
	}
	for want, spoil := range map[string]func(*Config){
		`http.addr is "7001"`:       func(c *Config) { c.Addr = "7001" },
		`http.addr is ":70000"`:     func(c *Config) { c.Addr = ":70000" },
		"http.bodyLimit":            func(c *Config) { c.BodyLimit = 0 },
		"http.headerLimit":          func(c *Config) { c.HeaderLimit = 16 },
		"http.readTimeout":          func(c *Config) { c.ReadTimeout = -1 },
		"http.writeTimeout":         func(c *Config) { c.WriteTimeout = -1 },
		"http.idleTimeout":          func(c *Config) { c.IdleTimeout = -1 },
		"an empty name":             func(c *Config) { c.Middleware = []string{""} },
		`"a" is listed more than`:   func(c *Config) { c.CoreMiddleware, c.Middleware = []string{"a"}, []string{"a"} },
		"auth.match is empty":       options(Options{Match: []string{}}),
		`"admin" is not a plain`:    options(Options{Match: []string{"admin"}}),
		`"/admin/*" is not a plain`: options(Options{Match: []string{"/admin/*"}}),
		`"/u/:id" is not a plain`:   options(Options{Ignore: []string{"/u/:id"}}),
		`"/a/.." is not a plain`:    options(Options{Ignore: []string{"/a/.."}}),
	} {
		cfg := defaults()
		spoil(&cfg)
		if err := cfg.Validate(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %s", err, want)
		}
	}
}
