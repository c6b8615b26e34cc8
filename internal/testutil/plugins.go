package testutil

import (
	"context"
	"fmt"
	"strings"
	"testing"

	"github.com/gofiber/fiber/v2"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/hooks/journal"
	"github.com/tenonfx/tenon/plugin"
)

// Plugin declares a plugin from "name dependency optional?".
func Plugin(spec string, opts ...fx.Option) fx.Option {
	words := strings.Fields(spec)
	meta := plugin.Meta{Name: words[0]}
	for _, w := range words[1:] {
		name, optional := strings.CutSuffix(w, "?")
		meta.Dependencies = append(meta.Dependencies, plugin.Dependency{Name: name, Optional: optional})
	}
	return plugin.New(meta, opts...)
}

// Step returns a function that notes a line.
func (n *Notes) Step(line string) func(context.Context) error {
	return func(context.Context) error {
		n.Add(line)
		return nil
	}
}

// Text returns a handler that answers with body.
func Text(body string) fiber.Handler {
	return func(c *fiber.Ctx) error { return c.SendString(body) }
}

// Active returns the names of the plugins that are served, in load order.
func Active(j *hooks.Journal) (names []string) {
	for _, p := range j.State().Plugins() {
		if p.Status == journal.Active {
			names = append(names, p.Name)
		}
	}
	return names
}

// Changed returns a function that ends the test if the change that it is given failed.
func Changed(t testing.TB) func(plugin.Report, error) plugin.Report {
	return func(r plugin.Report, err error) plugin.Report {
		t.Helper()
		OK(t, err)
		return r
	}
}

// Err drops the first of two results.
func Err[T any](_ T, err error) error { return err }

// Spy is a testing.TB that collects failures, for testing test helpers.
type Spy struct {
	testing.TB
	Failures Notes
}

// Errorf notes a failure.
func (s *Spy) Errorf(format string, args ...any) { s.Failures.Add(fmt.Sprintf(format, args...)) }
