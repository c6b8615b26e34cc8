// All content is made here, as nodes and text. Nothing is ever parsed as HTML.

const nodes = children => children.flat(Infinity).filter(child => child || child === 0);

// h("button.primary", {onclick}, "Deploy") makes an element. The properties may be left out.
export function h(what, ...children) {
  const [tag, ...classes] = what.split(".");
  const el = document.createElement(tag || "div");
  if (classes.length) el.className = classes.join(" ");
  const props = children[0]?.constructor === Object ? children.shift() : {};
  el.append(...nodes(children));
  for (const [name, value] of Object.entries(props)) {
    if (value === undefined) continue;
    if (name === "style") Object.assign(el.style, value);
    else if (name.includes("-") || name === "role" || name === "list") el.setAttribute(name, value);
    else el[name] = value;
  }
  return el;
}

export function svg(tag, attributes, ...children) {
  const el = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) el.setAttribute(name, value);
  el.append(...children);
  return el;
}

// fill replaces what is in el. The focus passes to the new element of the same key, link or label.
export function fill(el, ...children) {
  const keyOf = e => e.dataset.key ?? e.getAttribute("href") ?? e.getAttribute("aria-label") ?? e.textContent;
  const had = el.contains(document.activeElement) && el !== document.activeElement ? keyOf(document.activeElement) : null;
  el.replaceChildren(...nodes(children));
  if (had !== null) [...el.querySelectorAll("a, button, input, select")].find(e => keyOf(e) === had)?.focus({ preventScroll: true });
  return el;
}

export const button = (label, onclick, props) => h("button", { type: "button", onclick, ...props }, label);

export const check = (label, props) => h("label.check", h("input", { type: "checkbox", ...props }), label);

export const field = (label, control) => h("label.field", h("span", label), control);

export const input = props => h("input", { spellcheck: false, autocomplete: "off", ...props });

export const search = (label, oninput) => input({ type: "search", placeholder: label, "aria-label": label, oninput });

// An option is [value, label].
export const select = (options, props) => h("select", props, options.map(([value, label]) => h("option", { value }, label)));

export const toolbar = (title, ...children) => h("header.toolbar", h("h1", title), children);

export const spacer = () => h("span.spacer");

export const code = text => text && h("code", text);

export const dim = text => text && h("span.dim", text);

export const pluginLink = name =>
  name === "main" || name === "tenon" ? dim(name) : name && h("a", { href: "#/plugins/" + encodeURIComponent(name) }, name);

// Each state has a shape of its own, as well as a colour.
export const mark = state => h("span.mark", { "data-state": state, "aria-hidden": true });

export const badge = (state, label = state) => h("span.badge", { "data-state": state }, mark(state), label);

export const empty = (title, ...hint) => h(".empty", h("strong", title), hint.length && h("p", hint) || null);

export const loading = () => h(".empty.loading", { role: "status" }, "Loading…");

export const problem = (error, retry) =>
  h(".problem", { role: "alert" }, h("pre", error.message ?? error), retry && button("Try again", retry));

export const facts = pairs =>
  h("dl.facts", pairs.filter(([, value]) => value || value === 0).map(([name, value]) => [h("dt", name), h("dd", value)]));

// busy disables a button while its work runs, without taking the focus from it.
export async function busy(el, work) {
  if (el.ariaDisabled) return;
  el.ariaDisabled = "true";
  try {
    await work();
  } finally {
    el.ariaDisabled = null;
  }
}
