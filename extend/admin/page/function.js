import { send } from "./api.js";
import { app, locked, read } from "./app.js";
import { confirm } from "./dialog.js";
import { badge, busy, button, dim, fill, h, input, problem, spacer } from "./dom.js";
import { same, tidy } from "./draft.js";
import { modules } from "./modules.js";
import { codeTabs } from "./parts.js";
import { trial } from "./trial.js";
import { inputs, options, outputs } from "./wiring.js";

const statusText = status => (typeof status === "object" ? String(status?.text ?? "") : String(status ?? ""));

// functionForm edits one function. deployed is its entry in the list, or null for a new one.
export function functionForm(deployed, { names, onDeploy, onRemove }) {
  let saved = deployed?.function ?? { name: "", body: "return msg;\n" }, reported, working = false;
  const draft = structuredClone(saved), isDirty = () => !same(draft, saved);
  const path = () => "functions/" + encodeURIComponent(draft.name);
  const status = h("span.status", { role: "status" }), said = h(".said");
  const name = input({
    name: "name", value: draft.name, placeholder: "name", "aria-label": "Name", required: true, pattern: "\\w[\\w.\\-]*",
    title: "Letters, digits, _, - and .", oninput: () => ((draft.name = name.value), changed()),
  });
  const title = h("h2.mono"), tabs = codeTabs(draft, changed), packages = modules(draft, changed);
  const test = trial({ current: () => tidy(draft), tabs, progress: packages.progress, isDirty });

  function changed() {
    name.hidden = Boolean(deployed);
    title.hidden = remove.hidden = !deployed;
    title.textContent = draft.name;
    test.sendButton.disabled = !deployed || app.info.readOnly;
    fill(status, deployed && [badge(deployed.state), dim(statusText(deployed.status))], isDirty() && h("span.tag.warn", "unsaved"));
  }

  // update takes news of the deployed function, such as the failure of its initialize.
  function update(entry) {
    if (JSON.stringify(entry) === JSON.stringify(deployed) && reported === entry?.error) return;
    deployed = entry;
    if (reported !== entry?.error) {
      reported = entry?.error;
      fill(said, reported && problem(reported));
      if (!isDirty()) tabs.point(entry?.fault ?? null);
    }
    changed();
  }

  async function mayReplace() {
    const theirs = (await read("functions")).find(d => d.function.name === draft.name)?.function;
    if (!theirs || (deployed && same(theirs, saved))) return true;
    return confirm(`Replace ${draft.name}?`, deployed ? "It has been deployed from elsewhere since you opened it." : "A function of that name is deployed.", "Replace");
  }

  async function deploy() {
    if (!deployed && !name.reportValidity()) return;
    fill(said);
    tabs.point(null);
    working = true;
    try {
      if (!(await mayReplace())) return;
      const body = tidy(draft), entry = await send("PUT", path(), { body, progress: packages.progress });
      [saved, reported, deployed] = [entry.function, undefined, null];
      update(entry);
      onDeploy(entry);
    } catch (error) {
      if (error.detail?.part) {
        tabs.point(error.detail);
        tabs.reveal(error.detail);
      } else fill(said, problem(error));
    } finally {
      working = false;
      packages.reload();
    }
  }

  const go = button("Deploy", () => busy(go, deploy), { className: "primary", ...locked() });
  const remove = button("Remove", async () => {
    if (!(await confirm(`Remove ${draft.name}?`, "It stops, and the code that was deployed is not kept. Export it first if you want a copy.", "Remove"))) return;
    await send("DELETE", path()).then(onRemove, error => fill(said, problem(error)));
  }, locked());

  const onkeydown = e => {
    const target = (e.ctrlKey || e.metaKey) && { s: go, Enter: test.tryButton }[e.key];
    if (!target) return;
    e.preventDefault();
    target.click();
  };
  const el = h(".function", { onkeydown },
    h("header", title, name, status, spacer(), remove, go), said,
    h(".work", h(".pane", tabs.el, test.el),
      h("fieldset.settings", { disabled: app.info.readOnly }, inputs(draft, changed), outputs(draft, changed, names), packages.el, options(draft, changed))));
  changed();
  update(deployed);

  return {
    el, update, isDirty,
    name: () => draft.name,
    // isStale reports whether the form shows an older version than entry, and may be replaced without loss.
    isStale: entry => !working && !isDirty() && !(entry && same(entry.function, saved)),
  };
}
