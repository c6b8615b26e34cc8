import { code, dim, h, pluginLink } from "./dom.js";
import { stateListing } from "./table.js";

export const routes = view => stateListing(view, state => state.routes, {
  title: "Routes",
  hint: "In matching order",
  none: ["No routes", "A plugin adds them through its router, and a function through its inputs."],
  columns: [
    ["Method", r => h("span.method", r.method), "tight"],
    ["Path", r => code(r.path)],
    ["Owner", r => pluginLink(r.owner)],
    ["Detail", r => r.detail],
    ["Registered at", r => dim(r.at), "mono"],
  ],
});

export const middleware = view => stateListing(view, state => state.middleware.map((m, i) => ({ ...m, order: i + 1 })), {
  title: "Middleware",
  hint: "In running order",
  none: ["No middleware", "Requests go straight to their routes."],
  columns: [
    ["#", m => dim(m.order), "tight number"],
    ["Name", m => code(m.name)],
    ["Owner", m => pluginLink(m.owner)],
    ["Detail", m => m.detail],
    ["Registered at", m => dim(m.at), "mono"],
  ],
});
