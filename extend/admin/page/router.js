import { app } from "./app.js";
import { confirm } from "./dialog.js";
import { fill } from "./dom.js";

// context is what a view gets. All that it starts through it ends when the view is left.
// A view may set route, to be told of the rest of the address, and unsaved and discard, for work that would be lost.
function context(signal) {
  return {
    on(events, fn) {
      for (const event of events.split(" ")) app.addEventListener(event, fn, { signal });
    },
    every(ms, fn) {
      const timer = setInterval(() => document.hidden || fn(), ms);
      signal.addEventListener("abort", () => clearInterval(timer));
    },
    signal,
  };
}

function parse(hash) {
  const [, name, rest = ""] = hash.split("/");
  try {
    return [name, decodeURIComponent(rest)];
  } catch {
    return [name, ""];
  }
}

// router shows the view that the address names. It returns a function that asks whether that may be left.
export function router(main, views, onShow) {
  let shown, view, life, hash = location.hash;

  async function mayLeave() {
    const what = view?.unsaved?.();
    if (!what) return true;
    const agreed = await confirm("Discard unsaved changes?", `${what} has changes that are not deployed.`, "Discard", "Keep editing");
    if (agreed) view.discard();
    return agreed;
  }

  async function go() {
    const wanted = location.hash;
    if (view?.unsaved?.()) {
      history.replaceState(null, "", hash || "#");
      if (!(await mayLeave())) return;
      history.replaceState(null, "", wanted || "#");
    }
    hash = wanted;
    const [asked, rest] = parse(hash), name = Object.hasOwn(views, asked) ? asked : Object.keys(views)[0];
    if (name !== shown) {
      life?.abort();
      life = new AbortController();
      view = context(life.signal);
      view.rename = next => history.replaceState(null, "", (hash = next));
      fill(main, views[name](view));
      onShow((shown = name));
    }
    view.route?.(rest);
  }

  addEventListener("hashchange", go);
  addEventListener("beforeunload", e => view.unsaved?.() && e.preventDefault());
  go();
  return mayLeave;
}
