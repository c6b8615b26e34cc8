import { h } from "./dom.js";

const rowHeight = 24;
const margin = 8;

// windowed is a list of any length, of which only the rows in sight exist.
export function windowed(view, { label, row, onSelect, onScroll }) {
  const sheet = h(".sheet");
  const el = h(".windowed", { tabIndex: 0, role: "listbox", "aria-label": label }, sheet);
  let items = [], selected = null, drawn = new Map(), top = 0;

  function draw() {
    const first = Math.max(0, Math.floor(el.scrollTop / rowHeight) - margin);
    const next = new Map();
    el.removeAttribute("aria-activedescendant");
    items.slice(first, first + Math.ceil(el.clientHeight / rowHeight) + 2 * margin).forEach((item, offset) => {
      const index = first + offset, node = drawn.get(item) ?? row(item);
      Object.assign(node, {
        id: "row-" + index, role: "option", ariaSelected: item === selected, ariaPosInSet: index + 1, ariaSetSize: items.length,
        onclick: () => choose(index),
      });
      node.style.top = index * rowHeight + "px";
      if (item === selected) el.setAttribute("aria-activedescendant", node.id);
      next.set(item, node);
    });
    for (const [item, node] of drawn) if (!next.has(item)) node.remove();
    // Rows that stay are not touched, or a click on one would be lost.
    let after = null;
    for (const node of [...next.values()].reverse()) {
      if (!node.parentNode || node.nextSibling !== after) sheet.insertBefore(node, after);
      after = node;
    }
    drawn = next;
  }

  function choose(index) {
    index = Math.max(0, Math.min(index, items.length - 1));
    selected = items[index] ?? null;
    el.scrollTop = Math.min(index * rowHeight, Math.max(el.scrollTop, (index + 1) * rowHeight - el.clientHeight));
    draw();
    onSelect(selected);
  }

  el.onscroll = () => {
    draw();
    if (el.scrollTop < top && el.scrollHeight - el.scrollTop - el.clientHeight > rowHeight) onScroll?.();
    top = el.scrollTop;
  };
  el.onkeydown = e => {
    const page = Math.floor(el.clientHeight / rowHeight), at = items.indexOf(selected);
    const step = { ArrowDown: 1, ArrowUp: -1, PageDown: page, PageUp: -page, Home: -Infinity, End: Infinity }[e.key];
    if (!step) return;
    e.preventDefault();
    choose(at < 0 && Number.isFinite(step) ? Math.ceil(el.scrollTop / rowHeight) : at + step);
  };
  const resized = new ResizeObserver(draw);
  resized.observe(el);
  view.signal.addEventListener("abort", () => resized.disconnect());

  return {
    el,
    // With toEnd it shows the last row. Otherwise the row at the top stays there, if it is still listed.
    show(next, toEnd) {
      const index = Math.floor(el.scrollTop / rowHeight), anchor = items[index];
      items = next;
      sheet.style.height = items.length * rowHeight + "px";
      if (toEnd) el.scrollTop = el.scrollHeight;
      else if (items[index] !== anchor) el.scrollTop = Math.max(items.indexOf(anchor), 0) * rowHeight;
      top = el.scrollTop;
      draw();
    },
    unselect() {
      selected = null;
      draw();
    },
  };
}
