package web

import (
	"errors"
	"fmt"
	"net"
	"reflect"
	"slices"
	"strings"

	"github.com/gofiber/fiber/v2"
)

// Listener is the payload of http.Listener.
type Listener struct {
	net.Listener
	At string
	// Simulated is set if the app may be on a test's own clock.
	Simulated bool
}

// MainOnly names the option.
func (l *Listener) MainOnly() (option, at string) { return "http.Listener", l.At }

// FiberConfig is the payload of http.Fiber.
type FiberConfig struct {
	fiber.Config
	At string
}

// MainOnly names the option.
func (f *FiberConfig) MainOnly() (option, at string) { return "http.Fiber", f.At }

// applyTo copies the fields that are set, and refuses those that the host cannot honour.
func (f *FiberConfig) applyTo(to *fiber.Config) error {
	safe := strings.Fields("JSONEncoder JSONDecoder XMLEncoder EnableSplittingOnParsers AppName ServerHeader CompressedFileSuffix " +
		"Immutable DisableStartupMessage")
	instead := map[string]string{
		"BodyLimit": "http.bodyLimit", "ReadBufferSize": "http.headerLimit", "ReadTimeout": "http.readTimeout",
		"WriteTimeout": "http.writeTimeout", "IdleTimeout": "http.idleTimeout", "Network": "http.addr",
		"ProxyHeader": "http.proxyHeader", "TrustedProxies": "http.trustedProxies", "EnableTrustedProxyCheck": "http.trustedProxies",
		"EnableIPValidation": "http.trustedProxies", "ErrorHandler": "Router.OnError", "StreamRequestBody": "Router.StreamBody",
		"Prefork": "cluster.Run", "ETag": "Fiber's etag middleware", "EnablePrintRoutes": "tenon check",
		"Views": "extend/view", "ViewsLayout": "extend/view", "PassLocalsToViews": "extend/view",
	}
	var errs []error
	for field, value := range reflect.ValueOf(f.Config).Fields() {
		switch name := field.Name; {
		case !field.IsExported() || value.IsZero():
		case slices.Contains(safe, name):
			reflect.ValueOf(to).Elem().FieldByName(name).Set(value)
		case instead[name] != "":
			errs = append(errs, fmt.Errorf("http.Fiber (%s): %w: %s cannot be set; use %s", f.At, ErrInvalid, name, instead[name]))
		default:
			errs = append(errs, fmt.Errorf("http.Fiber (%s): %w: %s cannot be set, as the host does the routing and the I/O; remove it", f.At, ErrInvalid, name))
		}
	}
	return errors.Join(errs...)
}
