import { button, fill, h, spacer } from "./dom.js";
import { editor } from "./editor.js";

const parts = [
  ["initialize", "Initialize", "// Runs once, before the first message."],
  ["body", "Function", "// Runs for each message, which is msg."],
  ["finalize", "Finalize", "// Runs once, when the function is replaced or removed."],
];

export const placeOf = ({ part, line }) => (parts.find(([key]) => key === part)?.[1] ?? part) + (line ? `, line ${line}` : "");

// codeTabs edits the three parts of a function's code.
export function codeTabs(draft, changed) {
  const faults = h(".fault", { role: "alert" });
  const tabs = parts.map(([key, label, placeholder]) => {
    const tab = button(label, () => show(key), { role: "tab", id: "tab-" + key, "aria-controls": "part-" + key });
    const code = editor({
      label, placeholder, value: draft[key],
      onChange(text) {
        draft[key] = text;
        if (tab.classList.contains("faulty")) point(null);
        changed();
      },
    });
    Object.assign(code.el, { role: "tabpanel", id: "part-" + key });
    return { key, tab, code };
  });

  function show(wanted) {
    for (const { key, tab, code } of tabs) {
      tab.ariaSelected = key === wanted;
      tab.tabIndex = key === wanted ? 0 : -1;
      tab.classList.toggle("filled", Boolean(draft[key]?.trim()));
      code.el.hidden = key !== wanted;
    }
  }

  function reveal(fault) {
    const found = tabs.find(t => t.key === fault.part);
    if (found) show(found.key);
    found?.code.goTo(fault.line, fault.column);
  }

  // point marks the line of a fault, or with null, none.
  function point(fault) {
    for (const { key, tab, code } of tabs) {
      code.markLine(tab.classList.toggle("faulty", key === fault?.part) ? fault.line : 0);
    }
    fill(faults, fault && [button(placeOf(fault), () => reveal(fault), { className: "link" }), h("span", fault.message)]);
  }

  const onkeydown = e => {
    const step = { ArrowRight: 1, ArrowLeft: tabs.length - 1 }[e.key];
    if (!step) return;
    const next = tabs[(tabs.findIndex(t => t.tab === e.target) + step) % tabs.length];
    show(next.key);
    next.tab.focus();
  };
  const expand = button("Expand", () => {
    const expanded = expand.ariaExpanded !== "true";
    expand.ariaExpanded = expanded;
    expand.textContent = expanded ? "Collapse" : "Expand";
  }, { "aria-expanded": false, id: "expand" });

  show("body");
  const el = h("section.code", h(".tabs", { role: "tablist", "aria-label": "Code", onkeydown }, tabs.map(t => t.tab)), tabs.map(t => t.code.el), faults,
    h("footer", expand, spacer(), h("small.dim", { id: "editor-keys" }, "Esc, then Tab leaves the editor · Ctrl+Enter tries · Ctrl+S deploys")));
  return { el, point, reveal };
}
