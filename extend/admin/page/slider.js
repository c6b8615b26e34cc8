import { app, travel } from "./app.js";
import { button, dim, fill, h } from "./dom.js";
import { clock, describe, number } from "./format.js";

// position is the index of the last change at or before the event seq.
function position(seq) {
  let low = 0, high = app.changes.length;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (app.changes[middle].seq <= seq) low = middle + 1;
    else high = middle;
  }
  return low - 1;
}

// commits returns where each commit has taken effect, which is after the events that finish it.
function commits() {
  const found = [];
  app.changes.forEach((e, i) => {
    if (e.kind === "commit") found.push(i);
    else if (found.at(-1) === i - 1 && (e.kind === "middleware" || e.status === "active")) found[found.length - 1] = i;
  });
  return found;
}

// slider has a stop for each structural event, and a last one for the present.
export function slider() {
  const goTo = index => travel(app.changes[index]?.seq ?? null);
  const range = h("input", { type: "range", min: 0, "aria-label": "Time", oninput: () => goTo(range.valueAsNumber) });
  const earlier = () => goTo(commits().slice(0, app.at === null ? -1 : undefined).findLast(i => i < range.valueAsNumber) ?? 0);
  const later = () => goTo(commits().find(i => i > range.valueAsNumber) ?? Infinity);
  const back = button("‹", earlier, { "aria-label": "Previous commit", title: "Previous commit" });
  const forth = button("›", later, { "aria-label": "Next commit", title: "Next commit" });
  const now = button("Now", () => travel(null));
  const label = h(".when");
  const el = h("footer.time", h("span.dim", "Time"), back, range, forth, now, label);

  function draw() {
    const past = app.at !== null, index = past ? position(app.at) : app.changes.length, e = app.changes[index];
    range.max = app.changes.length;
    range.value = index;
    el.classList.toggle("past", past);
    now.className = past ? "primary" : "";
    fill(label, past
      ? [h("strong", `As of #${app.at}`), " ", e && dim(`${clock(e.time)} ${e.owner ?? ""} ${e.kind} ${describe(e)}`)]
      : [h("strong", "Present"), " ", dim(`${number(app.changes.length)} changes to go back through`)]);
    range.ariaValueText = label.title = label.textContent;
  }
  for (const event of ["time", "events"]) app.addEventListener(event, draw);
  draw();
  return el;
}
