import { code, dim, h, pluginLink } from "./dom.js";
import { stateListing } from "./table.js";

const entry = (e, place, label) => h("li", dim(place), h("span", pluginLink(e.owner)),
  h("span", label, code(e.name), (e.why || e.detail) && dim(" " + [e.why, e.detail].filter(Boolean).join("; "))), h("code.dim", e.at));

function handlers(hook) {
  const all = [...(hook.handlers ?? []).map((e, i) => entry(e, i + 1)), ...(hook.listeners ?? []).map(e => entry(e, "·", dim(`${e.type} `)))];
  return all.length ? h("ol.handlers", all) : dim("none");
}

export const hooks = view => stateListing(view, state => state.hooks, {
  title: "Hooks",
  hint: "Each with its handlers in order, then its projections and consumers",
  none: ["No hooks"],
  columns: [
    ["Hook", hook => h("code.strong", { title: hook.at }, hook.name), "tight"],
    ["Kind", hook => [hook.kind, " ", hook.payload !== "struct {}" && h("code.dim", hook.payload)]],
    ["Inserted by", hook => pluginLink(hook.owner), "tight"],
    ["Handlers", handlers],
  ],
});
