// Checkout prices an order through a filter, picks a carrier by a query, wraps the charge in a call and
// mails from an async handler. It unloads the discount, and prints the trace of one request.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	nethttp "net/http"
	"os"
	"strings"

	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app"
	"github.com/tenonfx/tenon/config"
	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/http"
	"github.com/tenonfx/tenon/plugin"
)

func main() {
	if err := run(context.Background(), os.Stdout); err != nil {
		fmt.Fprintln(os.Stderr, "checkout:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context, out io.Writer) error {
	var host *plugin.Host
	var server *http.Server
	var journal *hooks.Journal
	a := fx.New(app.Module(), Shop, Shipping, Discount, Payments, Mail, fx.Populate(&host, &server, &journal),
		plugin.Setup(func(_ *hooks.List, cfg *config.Config) error {
			return errors.Join(cfg.Set("http.addr", "127.0.0.1:0"), cfg.Set("log.level", "error"))
		}))
	if err := a.Start(ctx); err != nil {
		return err
	}
	id, err := tour(ctx, out, host, server.URL())
	if err := errors.Join(err, a.Stop(ctx)); err != nil { // which waits for the mail
		return err
	}
	fmt.Fprintf(out, "\nThe first request, as `tenon trace --request %s` shows it too:\n", id)
	return journal.PrintRequest(out, id)
}

// tour returns the ID of its first request.
func tour(ctx context.Context, out io.Writer, host *plugin.Host, url string) (string, error) {
	id, err := buy(ctx, out, url, "with the discount")
	if err != nil {
		return "", err
	} else if _, err := host.Unload(ctx, "discount"); err != nil {
		return "", err
	}
	_, err = buy(ctx, out, url, "after its unload ")
	return id, err
}

func buy(ctx context.Context, out io.Writer, url, label string) (id string, _ error) {
	req, err := nethttp.NewRequestWithContext(ctx, nethttp.MethodPost, url+"/checkout", strings.NewReader(`{"item": "teapot", "cents": 2000}`))
	if err != nil {
		return "", err
	}
	req.Header.Set("Content-Type", "application/json")
	req.Close = true
	resp, err := nethttp.DefaultClient.Do(req)
	if err != nil {
		return "", err
	}
	defer resp.Body.Close()
	body, err := io.ReadAll(resp.Body)
	fmt.Fprintf(out, "%s  %d %s\n", label, resp.StatusCode, body)
	return resp.Header.Get("X-Request-Id"), err
}
