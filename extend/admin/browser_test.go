package admin_test

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"io"
	"log"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/chromedp/chromedp/kb"
	"github.com/samber/lo"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/extend/function"
	"github.com/tenonfx/tenon/extend/outbox"
	"github.com/tenonfx/tenon/extend/schedule"
	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/hooks/journal"
	"github.com/tenonfx/tenon/hooks/store/sqlite"
	tu "github.com/tenonfx/tenon/internal/testutil"
	"github.com/tenonfx/tenon/plugin"
)

func TestPage(t *testing.T) {
	t.Parallel()
	browser := chromium(t)
	for name, test := range map[string]func(context.Context, *testing.T){
		"unload and go back": unloadAndGoBack, "errors are text": errorsAreText, "read-only": readOnlyPage, "restart": restartUnderThePage,
		"edit a function": editAFunction, "unsaved work": unsavedWork, "modules": modulesPanel, "jobs and consumers": jobsAndConsumers,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test(browser, t)
		})
	}
}

func unloadAndGoBack(browser context.Context, t *testing.T) {
	r := start(t, shop())
	b := visit(browser, t, r, "401")
	b.write("[name=token]", "wrong")
	b.press(kb.Enter)
	b.sees(".problem", "not this console's token")
	b.signIn(r.token)
	b.until(script(`!(location.href + document.cookie + JSON.stringify(localStorage)).includes(%s)`, r.token))

	b.click(".node", "db")
	b.press(kb.ArrowRight)
	b.sees(".side .effects", "GET /shop")
	b.press(kb.ArrowLeft)
	b.sees(".side h2", "db")
	b.click(".side button", "Unload")
	b.sees("dialog .problem", "shop")
	b.sees("dialog button:disabled", "Unload")
	b.click("dialog [name=cascade]", "")
	b.sees("dialog .effects", "GET /shop")
	tu.Equal(t, r.Get("/shop").Status, 200)
	before, _ := r.Journal.State().Last()
	b.click("dialog button", "Unload")
	b.seesNo("dialog", "")
	b.sees(".node[data-state=unloaded]", "shop")
	b.sees(".node[data-state=unloaded]", "db")
	tu.Equal(t, r.Get("/shop").Status, 404)

	b.open("Journal")
	b.write("[type=search]", "undo route")
	b.sees("#total", "1 of")
	b.sees(".event", "GET /shop")
	b.open("Routes")
	b.sees(".empty", "No routes")
	changes := lo.Reject(r.Journal.Events(), func(e journal.Event, _ int) bool { return e.Kind.Timing() })
	b.sees(".time", fmt.Sprint(len(changes), " changes"))
	b.click("[type=range]", "")
	b.press(strings.Repeat(kb.ArrowLeft, lo.CountBy(changes, func(e journal.Event) bool { return e.Seq >= before })))
	b.sees("td", "/shop")
	b.sees(".time", fmt.Sprintf("As of #%d ", before))
	b.click(".time button", "Now")
	b.sees(".empty", "No routes")
	b.click("[aria-label='Previous commit']", "")
	b.sees("td", "/shop")
	b.click("[aria-label='Next commit']", "")
	b.sees(".empty", "No routes")

	for view, text := range map[string]string{
		"Hooks": "didReady", "Middleware": "No middleware", "Services": "No services", "Findings": "No findings", "Boot": "build", "Config": "admin.addr",
		"Jobs": "No scheduled jobs", "Consumers": "No consumers", "Parked": "No parked events", "Outboxes": "No outboxes", "Subprocesses": "No subprocesses",
		"Processes": "worker", "Functions": "Functions are off",
	} {
		b.open(view)
		b.sees("main :is(tbody, .sheet, .empty)", text)
	}
}

func errorsAreText(browser context.Context, t *testing.T) {
	const markup = `<script>window.ran = true</script><img src=x onerror="window.ran = true">`
	var broken atomic.Bool
	r := start(t, tu.Plugin("fragile", fx.Invoke(func() error { return lo.Ternary(broken.Load(), errors.New(markup), nil) })))
	r.expect(200, "POST /plugins/fragile/unload", "")
	broken.Store(true)
	b := visit(browser, t, r).signIn(r.token)
	b.click(".node", "fragile")
	b.click(".side button", "Load")
	b.click("dialog button", "Load")
	b.sees("dialog .problem", markup)
	b.press(kb.Escape)
	b.sees(".node[data-state=failed]", "fragile")
	b.sees(".side .problem", markup)
	b.open("Journal")
	b.click("label", "Failures")
	b.click(".event", markup)
	b.sees(".side", markup)
	b.until(`!window.ran && !document.querySelector("body script, main img")`)
}

func readOnlyPage(browser context.Context, t *testing.T) {
	r := start(t, shop(), function.Plugin, apptest.Set("admin.readOnly", true))
	b := visit(browser, t, r).signIn(r.token)
	b.sees(".top", "read-only")
	b.click(".node", "shop")
	b.sees(".side button:disabled", "Unload")
	b.open("Functions")
	b.sees(".empty", "No functions yet")
	b.sees("button:disabled", "New function")
}

// A proxy stands for the console's port, which another process may take over.
func restartUnderThePage(browser context.Context, t *testing.T) {
	first, second := start(t, shop()), start(t, tu.Plugin("newcomer"))
	var behind atomic.Pointer[rig]
	behind.Store(first)
	proxy := httptest.NewServer(&httputil.ReverseProxy{ErrorLog: log.New(io.Discard, "", 0), Rewrite: func(p *httputil.ProxyRequest) {
		r := behind.Load()
		p.SetURL(lo.Must(url.Parse(r.console)))
		p.Out.Host = p.In.Host
		p.Out.Header.Set("Authorization", "Bearer "+r.token)
	}})
	t.Cleanup(proxy.Close)
	b := visit(browser, t, &rig{console: proxy.URL}, "net::ERR_").signIn(first.token)
	b.open("Journal")
	hasAll := func(r *rig) {
		tu.Eventually(t, "each event to be listed once", func() bool {
			return b.holds(script(`document.querySelector("#total").textContent === %s`, fmt.Sprint(len(r.Journal.Events()), " events")))
		})
	}
	hasAll(first)

	proxy.CloseClientConnections()
	tu.Changed(t)(first.Host.Unload(t.Context(), "shop"))
	hasAll(first)
	b.seesNo(".notice", "")

	behind.Store(second)
	proxy.CloseClientConnections()
	b.sees(".notice", "Another process")
	hasAll(second)
	b.open("Plugins")
	b.sees(".node", "newcomer")
	b.seesNo(".node", "shop")
}

func jobsAndConsumers(browser context.Context, t *testing.T) {
	placed := hooks.Define[string]("placed")
	db := lo.Must(sql.Open("sqlite", filepath.Join(t.TempDir(), "app.db?_pragma=busy_timeout(10000)")))
	t.Cleanup(func() { _ = db.Close() })
	r := start(t, sqlite.Module(), schedule.Plugin, tu.Plugin("mail schedule", fx.Invoke(func(self *plugin.Instance, list *hooks.List, jobs schedule.Jobs) {
		placed.Insert(list, hooks.Durable())
		placed.Consume(list, "receipts", func(context.Context, hooks.Event[string]) error { return errors.New("no such address") })
		placed.Consume(list.With(hooks.MaxAttempts(1)), "ledger", func(context.Context, hooks.Event[string]) error { return errors.New("no ink") })
		lo.Must(outbox.New(self, list, db, outbox.SQLite))
		jobs.Add(schedule.Job{Name: "order", Cron: "@yearly", Run: func(ctx context.Context) error { return placed.Emit(ctx, list, "tea") }})
	})))
	b := visit(browser, t, r).signIn(r.token)
	b.open("Jobs")
	b.click("[aria-label='Run order now']", "")
	b.sees(".said", "order has run")
	b.open("Consumers")
	b.sees("td", "no such address")
	b.click("button", "Skip event")
	b.click("dialog button", "Skip")
	b.sees(".said", "skipped event 1")
	r.expect(200, "GET /consumers", "", `"name":"receipts","position":1`)
	r.expect(200, "GET /parked?hook=placed&name=ledger&limit=1", "", `"payload":"tea"`)
	b.open("Parked")
	b.click("button", "Retry")
	b.sees("td", "2 attempts")
	b.click("button", "Discard")
	b.click("dialog button", "Discard")
	b.sees(".empty", "No parked events")
	r.expect(404, "POST /parked/retry", `{"hook":"placed","name":"ledger","seq":1}`)
	r.expect(200, "GET /outboxes", "", `"plugins":["mail"],"events":0`)
	b.open("Outboxes")
	b.sees("td", "tenon_outbox")
	b.open("Hooks")
	b.sees(".handlers li", "consumer receipts")
	b.sees("td", "string, durable")
	b.open("Stats")
	b.sees("td", "consumer ledger")
	b.open("Requests")
	b.click("button", "Follow")
	b.sees(".chain td", "consumer receipts on placed")
	r.expect(200, "GET /stats", "", `"type":"emit"`)
	r.expect(200, "GET /requests", "", `"request":"`)
	r.expect(200, "GET /requests/none", "", `[]`)
}
