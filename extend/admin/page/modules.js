import { get, send } from "./api.js";
import { app, serial } from "./app.js";
import { busy, button, check, code, dim, fill, h, input, loading, problem } from "./dom.js";
import { size } from "./format.js";
import { removeButton } from "./wiring.js";

const modes = {
  auto: "A deploy installs what is missing.",
  "auto-update": "A deploy installs what is missing, and takes newer versions.",
  manual: "Install a module before you deploy.",
  none: "This app allows no modules.",
};

const packageOf = spec => /^(@[^/]+\/)?[^/@]*/.exec(spec)[0];

const variableFor = spec => packageOf(spec).replace(/^.*[/:]/, "").replace(/\W+(\w?)/g, (_, letter) => letter.toUpperCase()).replace(/^\d/, "_$&");

// modules edits a function's npm modules, and manages those that are installed.
export function modules(draft, changed) {
  const mode = app.info.panels.npm?.mode, usable = Boolean(mode) && mode !== "none";
  const rows = h("div"), shelf = h("div", mode && loading()), said = h("div"), log = h("pre.log", { role: "log", "aria-label": "Progress" });
  let installed = [], statuses = [];

  function progress(line) {
    log.append(line + "\n");
    log.scrollTop = log.scrollHeight;
  }

  const action = (label, what, work, props) => button(label, e => busy(e.target, async () => {
    fill(log);
    fill(said);
    await work().then(progress, error => fill(said, problem(error)));
    await reload();
  }), { "aria-label": `${label} ${what}`, ...props });

  const install = (label, spec, scope) => action(label, spec, async () => {
    const m = await send("PUT", "function/modules", { body: { spec, scope: scope() }, progress });
    return m.version ? `${m.name}@${m.version} is installed.` : `${m.name} is built into Node.js.`;
  }, { disabled: !usable || !spec });

  const uninstall = (spec, scope) => action("Uninstall", spec, async () => {
    await send("DELETE", "function/modules/" + encodeURIComponent(spec), { query: { scope } });
    return `${spec} is uninstalled.`;
  });

  function row(m, index) {
    const status = h("span.line.grow"), scope = () => (m.private ? "function." + draft.name : undefined);
    const drawStatus = () => {
      const have = installed.filter(i => i.name === packageOf(m.spec) && (i.scope || undefined) === scope());
      fill(status, h("small.dim.grow", have.map(i => i.version).join(", ") || (m.spec.startsWith("node:") ? "builtin" : "not installed")),
        !m.spec.startsWith("node:") && install(have.length ? "Update" : "Install", m.spec, scope));
    };
    const name = input({ value: m.var, placeholder: "variable", "aria-label": `Variable of module ${index + 1}`, oninput: () => ((m.var = name.value.trim()), changed()) });
    const spec = input({
      value: m.spec, placeholder: "semver@7", "aria-label": `Spec of module ${index + 1}`,
      oninput() {
        if (m.var === variableFor(m.spec)) name.value = m.var = variableFor(spec.value.trim());
        m.spec = spec.value.trim();
        drawStatus();
        changed();
      },
    });
    statuses.push(drawStatus);
    drawStatus();
    return h(".module",
      h(".line", spec, dim("as"), name, removeButton(`Remove module ${index + 1}`, () => (draft.modules.splice(index, 1), draw(), changed(), add.focus()))),
      h(".line", check("Private", { checked: m.private, onchange: e => ((m.private = e.target.checked), drawStatus(), changed()) }), status));
  }

  function draw() {
    statuses = [];
    fill(rows, draft.modules?.map(row));
  }

  const reload = serial(async () => {
    if (!mode) return;
    try {
      installed = await get("function/modules");
    } catch (error) {
      return fill(shelf, problem(error, reload));
    }
    statuses.forEach(fn => fn());
    fill(shelf, h("h4", installed.length ? "Installed on this machine" : "Nothing is installed on this machine"), installed.map(m => h(".line",
      h("span.grow", { title: m.description }, code(`${m.name}@${m.version}`),
        h("small.dim", [size(m.size), m.license, m.scope && "private to " + m.scope, m.users?.length && "used by " + m.users.join(", ")].filter(Boolean).join(" · "))),
      uninstall(`${m.name}@${m.version}`, m.scope))));
  });

  const add = button("Add module", () => {
    (draft.modules ??= []).push({ var: "", spec: "" });
    draw();
    rows.lastChild.querySelector("input").focus();
  }, { className: "quiet", disabled: !usable });

  draw();
  reload();
  const el = h("section.modules", h("h3", "Modules", add),
    h("p.dim", mode ? [h("span.tag", mode), " ", modes[mode]] : "Modules need the plugin npm, which is not loaded."), rows, log, said, shelf);
  return { el, progress, reload };
}
