import { code, dim, pluginLink } from "./dom.js";
import { stateListing } from "./table.js";

export const services = view => stateListing(view, state => state.services, {
  title: "Services",
  hint: "Exported, per-request and transient",
  none: ["No services", "Singletons that a plugin keeps to itself are not listed."],
  columns: [
    ["Type", s => code(s.type)],
    ["Lifetime", s => s.lifetime],
    ["Visibility", s => s.visibility],
    ["Owner", s => pluginLink(s.owner)],
    ["Registered at", s => dim(s.at), "mono"],
  ],
});
