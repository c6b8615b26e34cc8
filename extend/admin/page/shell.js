import { token } from "./api.js";
import { app, update } from "./app.js";
import { boot } from "./boot.js";
import { config } from "./config.js";
import { consumers, outboxes, parked } from "./consumers.js";
import { badge, button, fill, h, select, spacer } from "./dom.js";
import { findings } from "./findings.js";
import { functions } from "./functions.js";
import { hooks } from "./hooks.js";
import { jobs } from "./jobs.js";
import { journal } from "./journal.js";
import { plugins } from "./plugins.js";
import { processes, subprocesses } from "./processes.js";
import { router } from "./router.js";
import { middleware, routes } from "./routes.js";
import { services } from "./services.js";
import { slider } from "./slider.js";
import { requests, stats } from "./requests.js";
import { pick } from "./stream.js";

// The slider applies to the first group.
const groups = {
  Registered: { plugins, hooks, routes, middleware, services, findings },
  History: { journal, boot, requests, stats },
  Operate: { functions, jobs, consumers, parked, outboxes, config, processes, subprocesses },
};

const capital = word => word[0].toUpperCase() + word.slice(1);

function themeButton() {
  const themes = ["auto", "light", "dark"], root = document.documentElement.dataset;
  const el = button(`Theme: ${root.theme}`, () => {
    root.theme = themes[(themes.indexOf(root.theme) + 1) % themes.length];
    localStorage.setItem("tenon.theme", root.theme);
    el.textContent = `Theme: ${root.theme}`;
  }, { className: "quiet" });
  return el;
}

function about() {
  const { info } = app;
  const options = app.processes.map(p => [p.id, `${p.id} (${p.agent ? "agent" : "worker"})`]);
  return [
    h("strong", info.app), h("span.tag", info.env), info.readOnly && h("span.tag.warn", "read-only"), spacer(),
    options.length > 1 && select(options, { "aria-label": "Process", value: app.process || info.process, onchange: e => pick(e.target.value) }),
  ];
}

export function shell() {
  const main = h("main", { tabIndex: -1 }), time = slider();
  const top = h(".about"), link = h("span", { role: "status", id: "link" }), notice = h(".notice", { role: "status" });
  const links = new Map();
  const nav = h("nav", { "aria-label": "Views" }, Object.entries(groups).map(([title, views]) => [
    h("h2", title),
    Object.keys(views).map(name => links.set(name, h("a", { href: "#/" + name }, capital(name), h("span.count"))).get(name)),
  ]));

  const mayLeave = router(main, Object.assign({}, ...Object.values(groups)), shown => {
    links.forEach((a, name) => (a.ariaCurrent = name === shown ? "page" : null));
    time.hidden = !(shown in groups.Registered);
    document.title = `${capital(shown)} · ${app.info.app} · Tenon`;
  });

  const signOut = async () => {
    if (!(await mayLeave())) return;
    token.forget();
    location.reload();
  };

  const draw = {
    info: () => fill(top, about()),
    link: () => fill(link, badge(app.link === "live" ? "active" : "loading", app.link === "live" ? "connected" : app.link)),
    notice: () => fill(notice, app.notice && [h("span", app.notice), button("Dismiss", () => update("notice", { notice: "" }))]),
    state: () => Object.keys(groups.Registered).forEach(name => fill(links.get(name).lastChild, app.state?.[name].length)),
  };
  for (const [event, fn] of Object.entries(draw)) {
    app.addEventListener(event, fn);
    fn();
  }

  addEventListener("keydown", e => {
    if (e.key !== "/" || e.ctrlKey || e.metaKey || e.target.matches("input:not([type=range]), textarea, select")) return;
    const filter = main.querySelector("input[type=search]");
    if (filter) e.preventDefault();
    filter?.focus();
  });

  return h(".shell",
    button("Skip to the view", () => main.focus(), { className: "skip" }),
    h(".brand", h("img", { src: "page/icon.svg", alt: "" }), "Tenon"),
    h("header.top", top, link, themeButton(), button("Sign out", signOut, { className: "quiet" })),
    nav, h(".stage", notice, main, time));
}
