import { get } from "./api.js";
import { app, read } from "./app.js";
import { badge, button, code, dim, h, pluginLink } from "./dom.js";
import { moment, number } from "./format.js";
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

const mebibytes = bytes => `${number(Math.round(bytes / 2 ** 20))} MiB`;

export const subprocesses = view => polledListing(view, async () => (app.info.panels.subprocess ? read("subprocesses") : []), {
  title: "Subprocesses",
  none: ["No subprocesses", "A plugin runs as one when its ", code("path"), " names a program."],
  columns: [
    ["Plugin", s => pluginLink(s.plugin)],
    ["Build", s => [code(s.build), " ", h("span", { title: `${s.path}\nsha256 ${s.sha256}` }, dim(s.sha256.slice(0, 12)))]],
    ["Tenon", s => code(s.release)],
    ["PID", s => s.pid ?? badge("failed", "dead"), "number"],
    ["Started", s => moment(s.since)],
    ["Memory", s => [s.memory && mebibytes(s.memory), s.limit && dim(` of ${mebibytes(s.limit)}`)], "number"],
    ["Restarts", s => number(s.restarts), "number"],
  ],
}).el;
