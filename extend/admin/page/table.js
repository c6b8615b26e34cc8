import { app, loadState, serial } from "./app.js";
import { button, empty, fill, h, loading, problem, search, spacer, toolbar } from "./dom.js";
import { matcher, number } from "./format.js";

const pageSize = 200;

// table draws a page of rows at a time. A column is [title, item => content, class].
export function table(columns, items, page = { shown: pageSize }) {
  const el = h("div");
  const draw = () => fill(el,
    h("table",
      h("thead", h("tr", columns.map(([title, , className]) => h("th", { scope: "col", className }, title)))),
      h("tbody", items.slice(0, page.shown).map(item => h("tr", columns.map(([, cell, className]) => h("td", { className }, cell(item))))))),
    items.length > page.shown && h(".more", button("Show more", () => ((page.shown += pageSize), draw())),
      h("span.dim", `${number(page.shown)} of ${number(items.length)}`)));
  return draw();
}

const words = value => (value && typeof value === "object" ? Object.values(value).map(words).join(" ") : String(value ?? ""));

// listing is a view of one table, with a filter. Its show takes the items, an error, or nothing while they load.
export function listing({ title, hint, columns, none }) {
  const body = h(".scroll", { tabIndex: 0, role: "region", "aria-label": title }, loading());
  const said = h(".said", { role: "status" }), page = { shown: pageSize };
  const filter = search("Filter", () => ((page.shown = pageSize), draw()));
  let items = null, drawn;

  function draw() {
    if (!items) return;
    const matches = matcher(filter.value), found = filter.value ? items.filter(item => matches(words(item))) : items;
    fill(body, found.length ? table(columns, found, page) : items.length ? empty("Nothing matches the filter") : empty(...none));
  }

  function show(result, retry) {
    // Drawing the same again would only take away the reader's selection.
    const key = result instanceof Error ? result.message : JSON.stringify(result);
    if (key === drawn) return;
    drawn = key;
    items = Array.isArray(result) ? result : null;
    if (items) draw();
    else fill(body, result ? problem(result, retry) : loading());
  }

  return { el: h(".view", toolbar(title, h("span.dim.hint", hint), spacer(), filter), said, body), show, said };
}

// stateListing lists a part of the state, as of the slider.
export function stateListing(view, part, spec) {
  const list = listing(spec);
  const draw = () => list.show(app.stateError ?? (app.state && part(app.state)), loadState);
  view.on("state", draw);
  draw();
  return list.el;
}

// polledListing lists what load returns, and asks again every few seconds.
export function polledListing(view, load, spec) {
  const list = listing(spec);
  const reload = serial(async () => list.show(await load().catch(error => error), reload));
  view.on("info reset", reload);
  view.every(2000, reload);
  reload();
  return { ...list, reload };
}
