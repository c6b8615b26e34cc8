import { get } from "./api.js";
import { read } from "./app.js";
import { stepsOf } from "./boot.js";
import { badge, button, code, dim, fill, h, pluginLink, problem } from "./dom.js";
import { clock, describe, duration, failed, number } from "./format.js";
import { polledListing, table } from "./table.js";

export const stats = view => polledListing(view, () => read("stats"), {
  title: "Stats",
  hint: "Of this process, since it began",
  none: ["No hook has run"],
  columns: [
    ["Hook", s => code(s.hook)],
    ["Plugin", s => pluginLink(s.owner)],
    ["Step", s => h("span", { title: s.at }, dim(`${s.type} `), s.name && code(s.name))],
    ["Count", s => number(s.count), "number"],
    ["Failed", s => number(s.failures), "number"],
    ["p50", s => duration(s.p50), "number"],
    ["p99", s => duration(s.p99), "number"],
    ["Total", s => duration(s.total), "number"],
  ],
}).el;

// chain asks every process, since a consumer may have run in any.
async function chain(id) {
  const processes = await get("processes"), path = `requests/${encodeURIComponent(id)}`;
  const parts = await Promise.all(processes.map(p => get(path, { process: p.id }).catch(() => [])));
  return parts.flatMap((events, i) => {
    const answers = events.filter(e => e.kind === "request").map(event => ({ event, depth: 0 }));
    return [...answers, ...(events.length ? stepsOf(events) : [])].map(step => ({ ...step, process: processes[i].id }));
  });
}

const stepColumns = [
  ["Step", ({ event: e, depth }) => [
    h("span", { style: { paddingLeft: depth * 14 + "px" } }, e.type ? describe(e) : "emit " + e.hook), failed(e) && h("pre.bad", e.error),
  ]],
  ["Owner", step => pluginLink(step.event.owner)],
  ["Took", step => ("took" in step ? (step.ended ? duration(step.took) : "running") : ""), "number"],
  ["Process", step => dim(step.process)],
];

export function requests(view) {
  const draw = steps => (steps.length ? table(stepColumns, steps) : h("p", "No process has that request in memory. Try tenon trace --request."));
  const follow = async id => fill(shown, h("p", "Request ", code(id)), await chain(id).then(draw, problem));
  const id = h("input", { type: "search", placeholder: "Request id", "aria-label": "Request id", onchange: () => id.value.trim() && follow(id.value.trim()) });
  const shown = h(".chain");
  const list = polledListing(view, () => read("requests"), {
    title: "Requests",
    hint: "The latest requests and jobs that emitted",
    none: ["No request has emitted"],
    columns: [
      ["Time", e => clock(e.time), "tight"],
      ["Route or job", e => code(e.name)],
      ["Status", e => badge(failed(e) || e.code >= 500 ? "failed" : "active", String(e.code ?? e.outcome))],
      ["Id", e => code(e.request)],
      ["", e => button("Follow", () => follow(e.request), { "aria-label": `Follow request ${e.request}` }), "tight"],
    ],
  });
  fill(list.said, id, shown);
  return list.el;
}
