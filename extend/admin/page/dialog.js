import { button, h } from "./dom.js";

// dialog opens a modal. The browser keeps the focus in it, and gives it back afterwards.
export function dialog(title, body, actions) {
  const el = h("dialog", { "aria-label": title }, h("h2", title), h(".body", body), h("footer", actions));
  el.addEventListener("close", () => el.remove());
  document.body.append(el);
  el.showModal();
  return el;
}

export function confirm(title, text, yes, no = "Cancel") {
  return new Promise(resolve => {
    const el = dialog(title, h("p", text), [button(no, () => el.close()), button(yes, () => el.close("yes"), { className: "danger" })]);
    el.addEventListener("close", () => resolve(el.returnValue === "yes"));
  });
}
