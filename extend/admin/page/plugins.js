import { app, loadState, locked } from "./app.js";
import { change } from "./change.js";
import { badge, button, dim, empty, facts, fill, h, loading, pluginLink, problem, search, spacer, toolbar } from "./dom.js";
import { effects } from "./effects.js";
import { count, groupBy, matcher } from "./format.js";
import { graph } from "./graph.js";

const joined = items => items.length > 0 && items.map((item, i) => [i > 0 && ", ", item]);

function detail(p, all) {
  const refusal = app.at === null ? locked() : { disabled: true, title: "Move the slider to the present first" };
  const action = (op, label) => button(label, () => change(op, label, p.name), { "data-key": op === "reload" ? op : "toggle", ...refusal });
  const loaded = p.state === "active" || p.state === "unloading";
  return [
    h("header", h("h2.mono", p.name), spacer(), badge(p.state)),
    h(".actions", loaded ? [action("reload", "Reload"), action("unload", "Unload")] : action("load", "Load"),
      p.name.startsWith("function.") && h("a", { href: "#/functions/" + encodeURIComponent(p.name.slice(9)) }, "Edit the function")),
    p.detail && (p.state === "failed" ? problem(p.detail) : h("p.dim", p.detail)),
    facts([
      ["Needs", joined(p.dependencies.map(d => [pluginLink(d.name), d.optional && dim(" (optional)")])) || dim("nothing")],
      ["Needed by", joined(all.filter(o => o.dependencies.some(d => d.name === p.name)).map(o => pluginLink(o.name))) || dim("nothing")],
    ]),
    h("h3", p.effects.length ? `${count(p.effects.length, "effect")}, which an unload would undo` : "Nothing is registered"),
    effects(p.effects),
  ];
}

export function plugins(view) {
  let selected = "", drawn, shown;
  const drawing = graph(name => location.replace("#/plugins/" + encodeURIComponent(name)));
  const canvas = h(".scroll.canvas"), side = h("aside.side", { "aria-label": "Selected plugin" }), legend = h("span.legend");
  const filter = search("Find a plugin", () => {
    draw();
    drawing.node(found())?.scrollIntoView({ block: "nearest", inline: "nearest" });
  });
  const found = () => filter.value && app.state?.plugins.find(p => matcher(filter.value)(`${p.name} ${p.state}`))?.name;
  filter.onkeydown = e => e.key === "Enter" && drawing.node(found())?.click();

  function draw() {
    const all = app.stateError ? null : app.state?.plugins;
    if (!all?.length) {
      drawn = shown = null;
      fill(canvas, app.stateError ? problem(app.stateError, loadState) : all ? empty("No plugins", "None had been declared at this moment.") : loading());
      fill(side);
      fill(legend);
      return;
    }
    // An app may record effects all the time, and most of them change nothing here.
    const room = canvas.clientWidth, shape = JSON.stringify([room, all.map(p => [p.name, p.state, p.dependencies, p.effects.length])]);
    if (shape !== drawn) {
      drawn = shape;
      drawing.draw(all, room);
      if (!drawing.el.parentNode) fill(canvas, drawing.el);
      fill(legend, [...groupBy(all, p => p.state)].map(([state, group]) => badge(state, `${group.length} ${state}`)));
    }
    drawing.highlight(selected, matcher(filter.value));

    const p = all.find(p => p.name === selected), key = JSON.stringify([selected, p, app.at === null, app.info.readOnly, all.length]);
    if (key === shown) return;
    shown = key;
    fill(side, p ? detail(p, all) : selected ? empty(`No plugin ${selected}`, "There is none of that name at this moment.")
      : empty("Select a plugin", "Each stands to the right of those it needs. A dashed line is an optional dependency."));
  }

  const resized = new ResizeObserver(() => requestAnimationFrame(draw));
  resized.observe(canvas);
  view.signal.addEventListener("abort", () => resized.disconnect());
  view.on("state time info", draw);
  view.route = name => {
    selected = name;
    draw();
    drawing.node(name)?.scrollIntoView({ block: "nearest", inline: "nearest" });
  };
  return h(".view", toolbar("Plugins", legend, spacer(), filter), h(".split", canvas, side));
}
