package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	nethttp "net/http"

	"github.com/tenonfx/tenon/examples/quickstart/orders"
	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/http"
	"github.com/tenonfx/tenon/plugin"
)

// tour uses the running app as a client and an operator would.
type tour struct {
	out     io.Writer
	host    *plugin.Host
	server  *http.Server
	journal *hooks.Journal
}

func (t *tour) run(ctx context.Context) error {
	fmt.Fprintln(t.out, "listening on", t.server.URL())
	if err := t.shop("/orders/tea?customer=ada", nethttp.StatusOK); err != nil {
		return err
	}

	report, err := t.host.Unload(ctx, "audit")
	if err != nil {
		return err
	}
	fmt.Fprintln(t.out, "\nunloaded audit")
	for _, e := range report.Undone {
		fmt.Fprintf(t.out, "  undid %s %s (%s)\n", e.Type, e.Name, e.At)
	}
	if err := t.shop("/orders/cake?customer=bob", nethttp.StatusNotFound); err != nil {
		return err
	}

	if _, err := t.host.Load(ctx, "audit"); err != nil {
		return err
	}
	fmt.Fprintln(t.out, "\nloaded audit again")
	if err := t.shop("/orders/jam?customer=cy", nethttp.StatusOK); err != nil {
		return err
	}

	fmt.Fprintln(t.out)
	return t.journal.Print(t.out)
}

// shop shows who listens to orders, places one, and reads the audit.
func (t *tour) shop(order string, auditStatus int) error {
	for _, hook := range t.journal.State().Hooks() {
		if hook.Name == string(orders.Placed) {
			names := []string{}
			for _, h := range hook.Handlers {
				names = append(names, h.Owner+"."+h.Name)
			}
			fmt.Fprintf(t.out, "  handlers of %s: %v\n", hook.Name, names)
		}
	}
	return errors.Join(t.request("POST", order, nethttp.StatusCreated), t.request("GET", "/audit", auditStatus))
}

func (t *tour) request(method, path string, want int) error {
	req, err := nethttp.NewRequest(method, t.server.URL()+path, nil)
	if err != nil {
		return err
	}
	resp, err := nethttp.DefaultClient.Do(req)
	if err != nil {
		return err
	}
	defer resp.Body.Close()
	body, err := io.ReadAll(resp.Body)
	fmt.Fprintf(t.out, "  %s %s -> %d %s\n", method, path, resp.StatusCode, body)
	if err == nil && resp.StatusCode != want {
		err = fmt.Errorf("%s %s answered %d, not %d", method, path, resp.StatusCode, want)
	}
	return err
}
