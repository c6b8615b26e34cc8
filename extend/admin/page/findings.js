import { code, dim, pluginLink } from "./dom.js";
import { stateListing } from "./table.js";

export const findings = view => stateListing(view, state => state.findings, {
  title: "Findings",
  hint: "Loaded, but probably not what was meant",
  none: ["No findings", "Those that host.allow lists are not shown."],
  columns: [
    ["Code", f => code(f.name)],
    ["Owner", f => pluginLink(f.owner)],
    ["What to do", f => f.detail],
    ["At", f => dim(f.at), "mono"],
  ],
});
