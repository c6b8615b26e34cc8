import { app } from "./app.js";
import { button, field, fill, h, input, select } from "./dom.js";

export const removeButton = (label, onclick) => button("×", onclick, { className: "quiet", "aria-label": label, title: label });

// inputs edits where a function's messages come from.
export const inputs = (draft, changed) => h("section", h("h3", "Inputs"),
  field("Route", input({ name: "route", value: draft.route ?? "", placeholder: "POST /orders/:id", oninput: e => ((draft.route = e.target.value.trim()), changed()) })),
  field("Hooks", input({
    name: "hooks", value: draft.hooks?.join(", ") ?? "", placeholder: "orderPlaced, userJoined",
    oninput: e => ((draft.hooks = e.target.value.split(/[\s,]+/).filter(Boolean)), changed()),
  })));

export const options = (draft, changed) => h("section", h("h3", "Options"),
  field("Engine", select([["", "Automatic"], ["embedded", "Embedded"], ["node", "Node.js"]],
    { value: draft.engine ?? "", onchange: e => ((draft.engine = e.target.value), changed()) })),
  field("Timeout", input({
    type: "number", min: 0, step: "any", value: draft.timeout / 1e9 || "", placeholder: "seconds",
    oninput: e => ((draft.timeout = Math.round(e.target.value * 1e9)), changed()),
  })));

// outputs edits how many outputs there are, and the wires from each.
export function outputs(draft, changed, functionNames) {
  const list = h("div"), total = () => draft.outputs || 1;
  const edit = fn => () => {
    draft.wires = Array.from({ length: total() }, (_, i) => draft.wires?.[i] ?? []);
    fn();
    draw();
    changed();
  };

  function wire(w, output, index) {
    const label = `wire ${index + 1} of output ${output + 1}`;
    const kind = select([["function", "function"], ["hook", "hook"]], { value: "hook" in w ? "hook" : "function", "aria-label": "Kind of " + label });
    const target = input({ value: w.hook ?? w.function ?? "", placeholder: "name", "aria-label": "Target of " + label, list: "wire-" + kind.value });
    kind.onchange = target.oninput = () => {
      draft.wires[output][index] = { [kind.value]: target.value.trim() };
      target.setAttribute("list", "wire-" + kind.value);
      changed();
    };
    return h(".line", kind, target, removeButton("Remove " + label, edit(() => draft.wires[output].splice(index, 1))));
  }

  const suggest = (id, names) => h("datalist", { id }, names.map(value => h("option", { value })));
  const draw = () => fill(list,
    Array.from({ length: total() }, (_, i) => [
      h(".line", h("span.grow", `Output ${i + 1}`),
        button("Add wire", edit(() => draft.wires[i].push({ function: "" })), { className: "quiet", "aria-label": `Add a wire to output ${i + 1}` }),
        i > 0 && i === total() - 1 && removeButton("Remove the last output", edit(() => (draft.wires.pop(), draft.outputs--)))),
      draft.wires?.[i]?.map((w, index) => wire(w, i, index)),
    ]),
    suggest("wire-function", functionNames()), suggest("wire-hook", app.state?.hooks.map(hook => hook.name) ?? []));

  draw();
  return h("section", h("h3", "Outputs", button("Add output", edit(() => (draft.outputs = total() + 1)), { className: "quiet" })), list);
}
