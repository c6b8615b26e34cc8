import { get } from "./api.js";
import { app } from "./app.js";
import { badge, button, code, dim, h } from "./dom.js";
import { pick } from "./stream.js";
import { polledListing } from "./table.js";

async function load() {
  const all = await get("processes");
  return all.map(p => ({ ...p, shown: p.id === (app.process || app.info.process) }));
}

export const processes = view => polledListing(view, load, {
  title: "Processes",
  hint: "The other views show one of these",
  none: ["No processes"],
  columns: [
    ["Process", p => code(p.id)],
    ["Role", p => (p.agent ? "agent" : `worker ${p.slot ?? ""}`)],
    ["Host", p => p.host],
    ["Machine", p => code(p.machine)],
    ["PID", p => p.pid, "number"],
    ["Status", p => (p.error ? [badge("failed", "its last change failed"), h("pre.bad", p.error)] : badge("active", "running"))],
    ["", p => (p.shown ? dim("shown") : button("Show", () => pick(p.id), { "aria-label": `Show ${p.id}` })), "tight"],
  ],
}).el;
