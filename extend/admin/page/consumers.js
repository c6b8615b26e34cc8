import { get, send } from "./api.js";
import { app, locked } from "./app.js";
import { confirm } from "./dialog.js";
import { badge, button, code, dim, fill, h, pluginLink, problem } from "./dom.js";
import { count, moment, number } from "./format.js";
import { polledListing } from "./table.js";

function status(c) {
  if (c.error) return [badge("failed", `stuck after ${count(c.attempts ?? 0, "attempt")}`), h("pre.bad", c.error)];
  if (c.reader) return dim("retention waits for it");
  return c.running ? badge("active", "running") : badge("unloaded", "not running");
}

export function consumers(view) {
  async function skip({ hook, name, position = 0 }) {
    const seq = position + 1;
    if (!(await confirm(`Skip event ${seq}?`, `${name} will never handle that event of ${hook}.`, "Skip"))) return;
    fill(list.said, await send("POST", "consumers/skip", { body: { hook, name, seq } }).then(() => h("p", `${name} skipped event ${seq}.`), problem));
    list.reload();
  }
  const list = polledListing(view, async () => (await Promise.all([get("consumers"), get("readers")])).flat(), {
    title: "Consumers",
    hint: "Of durable hooks, with stuck projections, snapshots and relays",
    none: ["No consumers", app.info.store ? "No plugin consumes a durable hook." : "This app has no event store."],
    columns: [
      ["Hook", c => code(c.hook)],
      ["Consumer", c => code(c.name)],
      ["Position", c => number(c.position ?? 0), "number"],
      ["Lag", c => number(c.lag ?? 0), "number"],
      ["Parked", c => number(c.parked ?? 0), "number"],
      ["Status", status],
      ["", c => (c.error || (!c.reader && !c.running && c.lag > 0)) && button("Skip event", () => skip(c), { "aria-label": `Skip the event of ${c.name}`, ...locked() }), "tight"],
    ],
  });
  return list.el;
}

export function parked(view) {
  async function act(verb, { hook, consumer: name, seq }, done) {
    fill(list.said, await send("POST", `parked/${verb}`, { body: { hook, name, seq } }).then(() => h("p", `Event ${seq} ${done}.`), problem));
    list.reload();
  }
  async function discard(p) {
    if (await confirm(`Discard event ${p.seq}?`, `${p.consumer} will never handle that event of ${p.hook}.`, "Discard")) await act("discard", p, "is discarded");
  }
  const list = polledListing(view, () => get("parked"), {
    title: "Parked",
    hint: "The first 500 events that consumers have given up on",
    none: ["No parked events"],
    columns: [
      ["Hook", p => code(p.hook)],
      ["Consumer", p => code(p.consumer)],
      ["Event", p => number(p.seq), "number"],
      ["Since", p => moment(p.since)],
      ["Status", p => [p.retrying ? badge("loading", "to be retried") : badge("failed", count(p.attempts, "attempt")), h("pre.bad", p.error)]],
      ["", p => button("Retry", () => act("retry", p, "will be retried"), { "aria-label": `Retry event ${p.seq} of ${p.consumer}`, ...locked() }), "tight"],
      ["", p => button("Discard", () => discard(p), { "aria-label": `Discard event ${p.seq} of ${p.consumer}`, ...locked() }), "tight"],
    ],
  });
  return list.el;
}

export const outboxes = view => polledListing(view, () => get("outboxes"), {
  title: "Outboxes",
  hint: "Committed events that wait for the event store",
  none: ["No outboxes", "A plugin opens one with ", code("outbox.New"), "."],
  columns: [
    ["Table", t => h("code", { title: t.id }, t.table)],
    ["Plugins", t => t.plugins.map(name => [pluginLink(name), " "])],
    ["Waiting", t => (t.unknown ? dim("unknown") : number(t.events)), "number"],
    ["Oldest", t => (t.oldest ? moment(t.oldest) : dim("none"))],
    ["Status", t => (t.error ? [badge("failed", "failing"), h("pre.bad", t.error)] : dim("no error in this process"))],
  ],
}).el;
