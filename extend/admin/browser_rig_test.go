package admin_test

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/chromedp"
	"github.com/samber/lo"

	tu "github.com/tenonfx/tenon/internal/testutil"
)

// patience only bounds a test that has failed.
const patience = 30 * time.Second

// chromium starts a browser, for the tabs of one test and its subtests.
func chromium(t *testing.T) context.Context {
	t.Helper()
	opts := append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath(tu.Need(t, "chromium", "chromium-browser", "google-chrome")), chromedp.WindowSize(1360, 860),
		chromedp.DisableGPU, chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true),
		chromedp.Flag("no-sandbox", os.Geteuid() == 0))
	ctx, release := chromedp.NewExecAllocator(context.Background(), opts...)
	t.Cleanup(release)
	ctx, stop := chromedp.NewContext(ctx)
	t.Cleanup(stop)
	tu.OK(t, chromedp.Do(ctx))
	return ctx
}

// tab is the page of a rig, as a user with a mouse and a keyboard has it.
type tab struct {
	t   *testing.T
	ctx context.Context
}

// visit opens the page. The test fails for whatever the browser complains of, violations of the policy included,
// but for failed requests whose message holds one of expected.
func visit(browser context.Context, t *testing.T, r *rig, expected ...string) *tab {
	t.Helper()
	ctx, stop := chromedp.NewContext(browser, chromedp.WithNewWindow(true))
	messages := chromedp.Console(ctx)
	complaints := tu.Async(func() (all []string) {
		for m, err := range messages {
			if err != nil || m.Text == "the end" {
				break
			} else if m.Type != "debug" && (m.Source != "network" || !lo.SomeBy(expected, func(part string) bool { return strings.Contains(m.Text, part) })) {
				all = append(all, fmt.Sprintf("%s (%s:%d)", m.Text, m.URL, m.Line+1))
			}
		}
		return all
	})
	b := &tab{t, ctx}
	t.Cleanup(func() {
		defer stop()
		b.eval(`console.log("the end")`)
		tu.Equal(t, tu.Recv(t, complaints), nil)
	})
	b.do(chromedp.Navigate(r.console))
	return b
}

func (b *tab) do(steps ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	ctx, cancel := context.WithTimeout(b.ctx, patience)
	defer cancel()
	tu.OK(b.t, chromedp.Do(ctx, steps...))
}

func script(format string, args ...string) string {
	return fmt.Sprintf(format, lo.Map(args, func(arg string, _ int) any { return string(lo.Must(json.Marshal(arg))) })...)
}

func (b *tab) eval(js string) {
	b.t.Helper()
	b.do(chromedp.Evaluate[chromedp.Void](js))
}

// holds reports whether an expression is truthy. One that throws is not.
func (b *tab) holds(js string) bool {
	ctx, cancel := context.WithTimeout(b.ctx, patience)
	defer cancel()
	truthy, _ := chromedp.Run(ctx, chromedp.Evaluate[bool]("Boolean("+js+")"))
	return truthy
}

func (b *tab) until(js string) {
	b.t.Helper()
	for begun := time.Now(); !b.holds(js); time.Sleep(20 * time.Millisecond) {
		if time.Since(begun) > patience {
			text, _ := chromedp.Run(b.ctx, chromedp.Evaluate[string]("document.body.innerText"))
			b.t.Fatalf("waited in vain for %s\nThe page says:\n%s", js, text)
		}
	}
}

// find is an expression for the first visible match of a selector that holds text.
func find(selector, text string) string {
	return script(`[...document.querySelectorAll(%s)].find(e => e.checkVisibility() && e.textContent.includes(%s))`, selector, text)
}

func (b *tab) sees(selector, text string) {
	b.t.Helper()
	b.until(find(selector, text))
}

func (b *tab) seesNo(selector, text string) {
	b.t.Helper()
	b.until("!" + find(selector, text))
}

// click waits until a control can be clicked: it is enabled, and nothing covers it. Finding it and clicking are
// one step, since a live page may move it between two.
func (b *tab) click(selector, text string) {
	b.t.Helper()
	b.until(`(e => {
		if (!e || e.matches(":disabled, [aria-disabled]")) return false;
		e.scrollIntoView({block: "nearest"});
		const box = e.getBoundingClientRect();
		if (!e.contains(document.elementFromPoint(box.x + box.width / 2, box.y + box.height / 2))) return false;
		e.focus();
		e.click();
		return true;
	})(` + find(selector, text) + `)`)
}

// write replaces the text of a field.
func (b *tab) write(selector, text string) {
	b.t.Helper()
	b.until(`(e => e && (e.focus(), e.select(), document.activeElement === e))(` + find(selector, "") + `)`)
	_, err := chromedp.Call(b.ctx, input.InsertText, input.InsertTextParams{Text: text})
	tu.OK(b.t, err)
}

func (b *tab) press(keys string, modifiers ...chromedp.Modifier) {
	b.t.Helper()
	b.do(chromedp.KeyEvent(keys, chromedp.KeyModifiers(modifiers...)))
}

func (b *tab) signIn(token string) *tab {
	b.t.Helper()
	b.write("[name=token]", token)
	b.click("button", "Sign in")
	b.sees("#link", "connected")
	return b
}

func (b *tab) open(view string) {
	b.t.Helper()
	b.click(".shell > nav a", view)
	b.sees("h1", view)
}
