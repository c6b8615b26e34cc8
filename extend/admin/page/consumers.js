import { get, send } from "./api.js";
import { app, locked } from "./app.js";
import { confirm } from "./dialog.js";
import { badge, button, code, fill, h, problem } from "./dom.js";
import { count, number } from "./format.js";
import { polledListing } from "./table.js";

function status(c) {
  if (c.error) return [badge("failed", `stuck after ${count(c.attempts ?? 0, "attempt")}`), h("pre.bad", c.error)];
  return c.running ? badge("active", "running") : badge("unloaded", "not running");
}

export function consumers(view) {
  async function skip({ hook, name, position = 0 }) {
    const seq = position + 1;
    if (!(await confirm(`Skip event ${seq}?`, `${name} will never handle that event of ${hook}.`, "Skip"))) return;
    fill(list.said, await send("POST", "consumers/skip", { body: { hook, name, seq } }).then(() => h("p", `${name} skipped event ${seq}.`), problem));
    list.reload();
  }
  const list = polledListing(view, () => get("consumers"), {
    title: "Consumers",
    hint: "Of durable hooks",
    none: ["No consumers", app.info.store ? "No plugin consumes a durable hook." : "This app has no event store."],
    columns: [
      ["Hook", c => code(c.hook)],
      ["Consumer", c => code(c.name)],
      ["Position", c => number(c.position ?? 0), "number"],
      ["Lag", c => number(c.lag ?? 0), "number"],
      ["Status", status],
      ["", c => c.error && button("Skip event", () => skip(c), { "aria-label": `Skip the event of ${c.name}`, ...locked() }), "tight"],
    ],
  });
  return list.el;
}
