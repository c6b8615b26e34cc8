import { code, dim, h } from "./dom.js";
import { groupBy, number } from "./format.js";

const most = 200;

// effects lists registrations by their type.
export const effects = (list, withOwner) => [...groupBy(list, e => e.type)].map(([type, group]) =>
  h("details.effects", { open: group.length <= 30 },
    h("summary", type, h("span.count", number(group.length))),
    h("ul", group.slice(0, most).map(e => h("li",
      h("span", code(e.name || e.hook), e.name && e.hook && e.hook !== e.name && [dim(" on "), code(e.hook)], " ", dim(e.detail)),
      h("small.dim", { title: e.at }, withOwner ? e.owner : e.at))),
    group.length > most && h("li.dim", `and ${number(group.length - most)} more`))));
