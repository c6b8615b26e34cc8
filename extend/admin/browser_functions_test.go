package admin_test

import (
	"context"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/extend/function"
	"github.com/tenonfx/tenon/extend/npm"
	tu "github.com/tenonfx/tenon/internal/testutil"
)

const body = "#part-body textarea"

func editAFunction(browser context.Context, t *testing.T) {
	r := start(t, function.Plugin)
	r.expect(200, "PUT /functions/scale", `{"body": "return msg", "info": "kept", "flow": "f1", "env": {"BY": 3}}`)
	b := visit(browser, t, r).signIn(r.token)
	b.open("Functions")
	b.click(".list a", "scale")
	b.sees("[role=tab][aria-selected=true]", "Function")

	b.write(body, "const a = 1;\nreturn );")
	b.click("[role=tab]", "Initialize")
	b.write("#part-initialize textarea", `context.set("by", env.get("BY"));`)
	b.click("button", "Deploy")
	b.sees(".fault", "Function, line 2")
	b.sees("#part-body .gutter .faulty", "2")
	b.write(body, "\n\nmissing();")
	b.seesNo(".fault", "")
	b.press(kb.Enter, chromedp.ModifierCtrl)
	b.sees("#part-body .gutter .faulty", "3")

	b.write(body, `return {payload: msg.payload * context.get("by")};`)
	b.press(kb.Tab)
	b.until(`document.activeElement.value.endsWith(";  ")`)
	b.press(kb.Escape + kb.Tab)
	b.until(`document.activeElement.id === "expand"`)
	b.press(kb.Enter)
	b.seesNo(".settings", "")
	b.press(kb.Enter)

	b.write("[name=route]", "POST /scale")
	b.click("button", "Add wire")
	b.write("[aria-label^='Kind of wire'] + input", "scaled")
	b.press(kb.Tab, chromedp.ModifierShift)
	b.press("h")
	b.sees(".status", "unsaved")
	b.click("button", "Deploy")
	b.seesNo(".status", "unsaved")
	b.write("[aria-label='Test message']", `{"payload": 14}`)
	b.click("button", "Send to deployed")
	b.sees(".entry.output", `"payload": 42`)
	tu.Equal(t, r.Do("POST", "/scale", "5").Body, "15")
	r.expect(200, "GET /functions/scale", "", `"info":"kept"`, `"flow":"f1"`, `"wires":[[{"hook":"scaled"}]]`)

	b.click("button", "Import")
	b.write("dialog textarea", "// name: pasted\nreturn msg;")
	b.sees("dialog li", "pasted")
	r.expect(404, "GET /functions/pasted", "")
	b.click("dialog button", "Deploy")
	b.sees(".list a", "pasted")
}

func unsavedWork(browser context.Context, t *testing.T) {
	const warnsOnClose = `!dispatchEvent(new Event("beforeunload", {cancelable: true}))`
	r := start(t, function.Plugin)
	r.expect(200, "PUT /functions/old", `{"body": "return msg"}`)
	b := visit(browser, t, r).signIn(r.token)
	b.open("Functions")
	b.click(".list a", "old")
	b.sees(".function h2", "old")
	tu.Equal(t, b.holds(warnsOnClose), false)
	b.write(body, "// mine")
	b.until(warnsOnClose)
	for selector, text := range map[string]string{"nav a": "Routes", "button": "New function", ".top button": "Sign out"} {
		b.click(selector, text)
		b.click("dialog button", "Keep editing")
		b.until(`!document.querySelector("dialog") && location.hash === "#/functions/old"`)
		b.until(find(body, "") + `.value === "// mine"`)
	}

	r.expect(200, "PUT /functions/old", `{"body": "// theirs"}`)
	b.click("button", "Deploy")
	b.sees("dialog", "deployed from elsewhere")
	b.click("dialog button", "Cancel")
	b.click("nav a", "Routes")
	b.click("dialog button", "Discard")
	b.sees("h1", "Routes")
	r.expect(200, "GET /functions/old", "", "// theirs")
}

func modulesPanel(browser context.Context, t *testing.T) {
	tu.Need(t, "npm")
	r := start(t, function.Plugin, npm.Plugin, apptest.Set("externalModules", map[string]any{"mode": "manual", "env": registry(t)}))
	b := visit(browser, t, r).signIn(r.token)
	b.open("Functions")
	b.click("button", "New function")
	b.write("[name=name]", "loud")
	b.write(body, "return {payload: shout(msg.payload)};")
	b.click("button", "Add module")
	b.write("[aria-label='Spec of module 1']", "@acme/shout@1")
	b.click("button", "Deploy")
	b.sees(".said", "not installed")

	b.click(".module button", "Install")
	b.sees(".log", "@acme/shout@1.0.0 is installed")
	b.until(find(".log", "") + `.textContent.trim().includes("\n")`) // progress came before that line
	b.sees(".module button", "Update")
	b.click("button", "Deploy")
	b.click("button", "Send to deployed")
	b.sees(".entry.output", "HELLO")

	b.click("button", "Uninstall")
	b.sees(".modules .problem", "function.loud")
	b.click("[aria-label='Remove module 1']", "")
	b.click("button", "Deploy")
	b.seesNo(".status", "unsaved")
	b.click("button", "Uninstall")
	b.sees(".modules", "Nothing is installed")
	b.click(".function > header button", "Remove")
	b.click("dialog button", "Remove")
	b.sees(".empty", "No functions yet")
}
