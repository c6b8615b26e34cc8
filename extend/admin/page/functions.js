import { app, locked, read, serial } from "./app.js";
import { button, code, empty, fill, h, loading, mark, problem, search, spacer, toolbar } from "./dom.js";
import { matcher } from "./format.js";
import { functionForm } from "./function.js";
import { exportDialog, importDialog } from "./transfer.js";

const fresh = "+"; // in the address, for a function that has no name yet

const address = name => "#/functions/" + encodeURIComponent(name);

export function functions(view) {
  let all = null, failure = null, selected = "", form = null, listed, version = 0;
  const list = h("nav.list", { "aria-label": "Functions" }), stage = h(".pane"), filter = search("Filter", draw);
  const names = () => all?.map(d => d.function.name) ?? [];
  const buttons = [
    button("Import", () => importDialog(names(), reload)),
    button("Export", () => exportDialog(names().includes(selected) && selected)),
    button("New function", () => (location.hash = address(fresh))),
  ];

  const open = entry => {
    const mine = functionForm(entry, {
      names,
      onDeploy(deployed) {
        version++;
        all = [...all.filter(d => d.function.name !== deployed.function.name), deployed];
        if (form === mine && !view.signal.aborted) view.rename(address((selected = deployed.function.name)));
        reload();
      },
      onRemove() {
        version++;
        all = all.filter(d => d.function.name !== mine.name());
        if (form === mine && !view.signal.aborted) {
          form = null;
          location.hash = address("");
        }
        reload();
      },
    });
    fill(stage, (form = mine).el);
    if (!entry) form.el.querySelector("input").focus();
  };

  function nothing() {
    if (!app.info.panels.function) return empty("Functions are off", "They need the plugin ", code("function"), ", which is not loaded.");
    if (!all) return failure ? problem(failure, reload) : loading();
    if (selected) return empty(`No function ${selected}`, "It may have been removed.");
    return all.length ? empty("Select a function") : empty("No functions yet", "A function is JavaScript that you deploy while the app runs. Write a new one, or import some from Node-RED.");
  }

  function draw() {
    buttons.forEach((b, i) => Object.assign(b, { disabled: !all || !app.info.panels.function || (i === 1 && !all.length) }, i !== 1 && locked()));
    const matches = matcher(filter.value), found = (all ?? []).filter(d => matches(d.function.name));
    const rows = found.map(({ function: f, state }) => [f.name, state, f.route || f.hooks?.join(", ") || ""]).sort();
    const key = JSON.stringify([rows, selected]);
    if (key !== listed) {
      listed = key;
      fill(list, rows.map(([name, state, from]) => h("a", { href: address(name), ariaCurrent: name === selected ? "true" : null, title: `${name}, ${state}` },
        mark(state), h("span.name", name), h("small", state === "ready" ? from : state))));
    }
    list.hidden = !all?.length;

    const entry = all?.find(d => d.function.name === selected) ?? null;
    if (form && selected !== fresh && form.isStale(entry)) form = null;
    if (form) form.update(entry);
    else if (entry || (all && selected === fresh && app.info.panels.function)) open(entry);
    else fill(stage, nothing());
  }

  const reload = serial(async () => {
    const asked = version;
    try {
      const answer = app.info.panels.function ? await read("functions") : [];
      if (asked !== version) return; // it is from before a deploy
      [all, failure] = [answer, null];
    } catch (error) {
      failure = error;
    }
    draw();
  });

  view.route = name => {
    if (name !== selected) form = null;
    selected = name;
    draw();
  };
  view.unsaved = () => form?.isDirty() && (form.name() ? `The function ${form.name()}` : "The new function");
  view.discard = () => (form = null);
  view.on("info state reset", reload);
  view.every(1500, reload);
  reload();
  return h(".view.functions", toolbar("Functions", spacer(), filter, buttons), h(".split", list, stage));
}
