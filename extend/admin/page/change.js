import { send } from "./api.js";
import { app, loadState } from "./app.js";
import { dialog } from "./dialog.js";
import { button, check, code, facts, fill, h, loading, problem } from "./dom.js";
import { effects } from "./effects.js";
import { count } from "./format.js";

function report(r, titles) {
  const names = list => list?.length > 0 && code(list.join(", "));
  return [
    facts([r.unloaded, r.reloaded, r.loaded, r.cut].map((list, i) => [titles[i], names(list)])),
    r.undone?.length > 0 && [h("h3", `${titles[4]} ${count(r.undone.length, "effect")}`), effects(r.undone, true)],
  ];
}

const planned = r => report(r, ["Unloads", "Reloads", "Loads", "Cuts off", "Undoes"]);
const made = r => report(r, ["Unloaded", "Reloaded", "Loaded", "Cut off", "Undid"]);

// change shows the dry run of a load, unload or reload, and makes it once that is confirmed.
export function change(op, label, name) {
  let latest = 0;
  const cluster = app.processes.length > 1;
  const cascade = check(op === "load" ? "Cascade: also load what it needs, and what went with it" : "Cascade: also unload the plugins that need it", { name: "cascade", onchange: plan });
  const persist = check(cluster ? "Persist: in a cluster, a change always holds after a restart"
    : app.info.store ? "Persist: have it hold after a restart" : "Persist: needs an event store",
  { name: "persist", checked: cluster, disabled: cluster || !app.info.store, onchange: plan });
  const options = h("fieldset.options", { hidden: op === "reload" }, cascade, persist), result = h(".plan", { "aria-live": "polite" });
  const cancel = button("Cancel", () => el.close(), { autofocus: true });
  const go = button(label, make, { className: op === "unload" ? "danger" : "primary" });
  const el = dialog(`${label} ${name}`, [options, result], [cancel, go]);

  const call = dryRun => send("POST", `plugins/${encodeURIComponent(name)}/${op}`,
    { query: { dryRun, cascade: cascade.control.checked, persist: !cluster && persist.control.checked } });

  async function plan() {
    const mine = ++latest;
    go.disabled = true;
    fill(result, loading());
    const outcome = await call(true).catch(error => error);
    if (mine !== latest) return;
    go.disabled = outcome instanceof Error;
    fill(result, h("p.dim", go.disabled ? "The dry run was refused." : "This is a dry run. Nothing has changed yet."), go.disabled ? problem(outcome) : planned(outcome));
  }

  async function make() {
    go.disabled = options.disabled = true;
    cancel.textContent = "Close";
    cancel.focus();
    fill(result, loading());
    try {
      const r = await call(false);
      if (r.cut?.length) fill(result, h("p", "Done, but some work had to be cut off."), made(r));
      else el.close();
    } catch (error) {
      // The operator may have closed it meanwhile, and must still hear of a failure.
      const told = [problem(error), error.detail && made(error.detail)];
      if (el.open) fill(result, told);
      else {
        const late = dialog(`${label} ${name}`, told, button("Close", () => late.close()));
      }
    }
    loadState();
  }

  plan();
}
