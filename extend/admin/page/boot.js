import { read, serial } from "./app.js";
import { check, empty, fill, h, loading, problem, search, spacer, toolbar } from "./dom.js";
import { eventDetail } from "./event.js";
import { between, count, describe, duration, failed, groupBy, matcher } from "./format.js";
import { windowed } from "./windowed.js";

// stepsOf pairs beginnings with their ends, and puts each step under the one that it ran within.
export function stepsOf(events) {
  const ends = new Map(events.filter(e => e.kind === "emitted" || e.kind === "run").map(e => [e.ref, e]));
  const begins = events.filter(e => e.kind === "emit" || e.kind === "start"), known = new Set(begins.map(e => e.seq));
  const within = groupBy(begins, e => (known.has(e.cause) ? e.cause : 0));
  const under = (cause, depth) => (within.get(cause) ?? []).flatMap(e => {
    const from = between(events[0].time, e.time), end = ends.get(e.seq);
    return [{ event: end ?? e, depth, from, ended: Boolean(end), took: end ? end.duration ?? 0 : between(e.time, events.at(-1).time) }, ...under(e.seq, depth + 1)];
  });
  return under(0, 0);
}

export function boot(view) {
  let steps = [], span = 1;
  const text = search("Filter", draw), slowest = check("Slowest first", { onchange: () => (draw(), (list.el.scrollTop = 0)) });
  const total = h("span.dim.hint"), axis = h("span.axis"), none = h(".over", loading()), side = h("aside.side", { hidden: true });
  const share = ns => `${(100 * ns) / span}%`;

  const row = ({ event: e, depth, from, took, ended }) => h(".row.step", { "data-failed": failed(e), "data-depth": depth },
    h("span", { style: { paddingLeft: depth * 14 + "px" } }, e.type ? describe(e) : "emit " + e.hook, failed(e) && ` · ${e.outcome}`),
    h("span.dim", e.owner), h("span.number", ended ? duration(took) : "running"),
    h("span.track", h("span.bar", { style: { left: share(from), width: share(took) } })));

  function detail(step) {
    side.hidden = !step;
    fill(side, step && eventDetail(step.event, () => (detail(null), list.unselect(), list.el.focus())));
  }
  const list = windowed(view, { label: "Steps of the boot", row, onSelect: detail });

  function draw() {
    const matches = matcher(text.value), found = steps.filter(({ event: e }) => matches(`${e.owner} ${describe(e)}`));
    if (slowest.control.checked) found.sort((a, b) => b.took - a.took);
    fill(none, !found.length && (steps.length ? empty("No step matches the filter") : empty("The boot is no longer in memory", "tenon trace shows it from the trace file.")));
    list.show(found);
  }

  const load = serial(async () => {
    try {
      const events = await read("journal/boot");
      steps = stepsOf(events);
      span = steps.length ? between(events[0].time, events.at(-1).time) || 1 : 1;
      total.textContent = steps.length ? `${count(steps.length, "step")} in ${duration(span)}` : "";
      fill(axis, steps.length > 0 && [0, 1, 2, 3].map(i => h("span", i ? duration((span * i) / 4) : "0")));
      draw();
    } catch (error) {
      list.show([]);
      fill(none, problem(error, load));
    }
  });
  view.on("reset", () => (detail(null), load()));
  load();

  return h(".view", toolbar("Boot", total, spacer(), slowest, text),
    h(".split", h(".pane", h(".row.step.head", h("span", "Step"), h("span", "Owner"), h("span.number", "Took"), axis), list.el, none), side));
}
