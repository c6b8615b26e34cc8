import { app } from "./app.js";
import { button, check, empty, fill, h, loading, search, select, spacer, toolbar } from "./dom.js";
import { eventDetail } from "./event.js";
import { clock, count, describe, duration, failed, matcher, number } from "./format.js";
import { structural } from "./stream.js";
import { windowed } from "./windowed.js";

const kinds = ["plugin", "commit", "insert", "register", "effect", "undo", "middleware", "dropped", "emit", "emitted", "start", "run"];

const row = e => h(".row.event", { "data-kind": structural(e) ? "change" : "timing", "data-failed": failed(e) },
  h("span.number.dim", e.seq), h("span.dim", clock(e.time)), h("span.kind", e.kind), h("span", e.owner),
  h("span", describe(e), e.outcome && failed(e) && ` · ${e.outcome}: ${e.error ?? ""}`),
  h("span.number.dim", e.duration && duration(e.duration) || ""));

export function journal(view) {
  let source, seen, found, missed, owners;
  const text = search("Filter", restart);
  const kind = select([["", "All kinds"], ["changes", "Changes"], ["timing", "Timing"], ...kinds.map(k => [k, k])], { "aria-label": "Kind", onchange: restart });
  const owner = select([], { "aria-label": "Owner", onchange: restart });
  const failures = check("Failures", { onchange: restart }), follow = check("Follow", { checked: true, onchange: draw });
  const total = h("span.dim.hint", { id: "total" }), none = h(".over"), side = h("aside.side", { hidden: true });

  function detail(e) {
    side.hidden = !e;
    fill(side, e && eventDetail(e, () => (detail(null), list.unselect(), list.el.focus())));
    if (e) follow.control.checked = false;
  }
  const list = windowed(view, { label: "Events", row, onSelect: detail, onScroll: () => (follow.control.checked = false) });

  function filter() {
    const matches = text.value && matcher(text.value), k = kind.value, o = owner.value, bad = failures.control.checked;
    return e => (!k || k === e.kind || k === (structural(e) ? "changes" : "timing")) && (!o || o === e.owner) && (!bad || failed(e)) &&
      (!matches || matches(`#${e.seq} ${e.kind} ${e.owner ?? ""} ${describe(e)} ${e.error ?? ""} ${e.at ?? ""}`));
  }

  function restart() {
    [source, seen, found, missed] = [app.events, 0, [], 0];
    draw();
  }

  function clear() {
    text.value = kind.value = owner.value = "";
    failures.control.checked = false;
    restart();
    text.focus();
  }

  // Only the events that are new since the last call are looked at.
  function draw() {
    if (source !== app.events) return restart();
    const wanted = filter(), known = owners?.size;
    for (owners ??= new Set(); seen < source.length; seen++) {
      const e = source[seen];
      missed += e.seq - (source[seen - 1]?.seq ?? 0) - 1;
      if (e.owner) owners.add(e.owner);
      if (wanted(e)) found.push(e);
    }
    if (owners.size !== known) {
      const { value } = owner;
      fill(owner, h("option", { value: "" }, "All owners"), [...owners].sort().map(name => h("option", { value: name }, name))).value = value;
    }
    total.textContent = (found.length < seen ? `${number(found.length)} of ` : "") + count(seen, "event") + (missed ? `, ${number(missed)} no longer in memory` : "");
    fill(none, !found.length && (seen ? empty("No event matches", button("Clear the filters", clear)) : loading()));
    list.show(found, follow.control.checked);
  }

  view.on("events", draw);
  view.on("reset", () => detail(null));
  view.route = restart;
  return h(".view", toolbar("Journal", total, spacer(), follow, failures, kind, owner, text),
    h(".split", h(".pane",
      h(".row.event.head", ["#", "Time", "Kind", "Owner", "What", "Took"].map((title, i) => h(i % 5 ? "span" : "span.number", title))),
      list.el, none), side));
}
