import { code, dim, fill, h } from "./dom.js";
import { groupBy, number } from "./format.js";

const item = (e, withOwner) => h("li",
  h("span", code(e.name || e.hook), e.name && e.hook && e.hook !== e.name && [dim(" on "), code(e.hook)]),
  h("small.dim", e.detail), h("small.dim", withOwner ? e.owner : e.at));

// effects lists registrations by their type. A long group is drawn once it is opened.
export const effects = (list, withOwner) => [...groupBy(list, e => e.type)].map(([type, group]) => {
  const items = h("ul"), draw = () => el.open && !items.firstChild && fill(items, group.map(e => item(e, withOwner)));
  const el = h("details.effects", { open: group.length <= 30, ontoggle: draw }, h("summary", type, h("span.count", number(group.length))), items);
  draw();
  return el;
});
