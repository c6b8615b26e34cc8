import { read } from "./app.js";
import { code, dim, h } from "./dom.js";
import { polledListing } from "./table.js";

const text = value => JSON.stringify(value ?? null);

const origin = o => o && [h("span.tag", o.layer), " ", dim(o.source)];

export const config = view => polledListing(view, () => read("config"), {
  title: "Config",
  hint: "The settings in force. Secrets are hidden",
  none: ["No settings"],
  columns: [
    ["Key", s => code(s.key), "tight"],
    ["Value", s => code(text(s.value))],
    ["Set by", s => origin(s.setBy)],
    ["Overrode", s => s.overrode?.map(o => h("div", h("code.dim", text(o.value)), " ", origin(o)))],
  ],
}).el;
