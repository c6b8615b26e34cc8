import { send } from "./api.js";
import { app, locked, read } from "./app.js";
import { badge, busy, button, code, dim, fill, h, pluginLink, problem } from "./dom.js";
import { duration, moment, number } from "./format.js";
import { polledListing } from "./table.js";

const lastRun = run => (run ? [
  badge(run.error ? "failed" : "active", moment(run.began)), " ", dim(duration(run.took)), run.error && h("pre.bad", run.error),
] : dim("never"));

export function jobs(view) {
  async function run(name) {
    fill(list.said, h("p", `Running ${name}…`));
    fill(list.said, await send("POST", `jobs/${encodeURIComponent(name)}/run`).then(() => h("p", `${name} has run.`), problem));
    list.reload();
  }
  const list = polledListing(view, async () => (app.info.panels.schedule ? read("jobs") : []), {
    title: "Jobs",
    none: ["No scheduled jobs", "Plugins add them through the plugin ", code("schedule"), "."],
    columns: [
      ["Name", j => code(j.name)],
      ["Owner", j => pluginLink(j.owner)],
      ["Schedule", j => [code(j.schedule), " ", dim(j.type)]],
      ["Next", j => (j.disabled ? badge("disabled") : moment(j.next))],
      ["Last run", j => lastRun(j.last)],
      ["Runs", j => number(j.runs ?? 0), "number"],
      ["Failed", j => number(j.failures ?? 0), "number"],
      ["Skipped", j => h("span", { title: j.lastSkip?.error }, number(j.skips ?? 0)), "number"],
      ["", j => button("Run now", e => busy(e.target, () => run(j.name)), { "aria-label": `Run ${j.name} now`, ...locked() }), "tight"],
    ],
  });
  return list.el;
}
