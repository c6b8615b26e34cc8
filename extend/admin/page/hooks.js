import { code, dim, h, pluginLink } from "./dom.js";
import { stateListing } from "./table.js";

const handler = (e, i) => h("li", dim(i + 1), h("span", pluginLink(e.owner)), code(e.name), h("code.dim", e.at));

export const hooks = view => stateListing(view, state => state.hooks, {
  title: "Hooks",
  hint: "Each with its handlers in order",
  none: ["No hooks"],
  columns: [
    ["Hook", hook => h("code.strong", { title: hook.at }, hook.name), "tight"],
    ["Inserted by", hook => pluginLink(hook.owner), "tight"],
    ["Handlers", hook => (hook.handlers?.length ? h("ol.handlers", hook.handlers.map(handler)) : dim("none"))],
  ],
});
