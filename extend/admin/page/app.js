import { get } from "./api.js";

// app is what all views share. Its events are info, state, time, events, link, notice and reset.
export const app = Object.assign(new EventTarget(), {
  info: null,
  processes: [],
  process: "", // the one picked, or else whichever listens
  state: null,
  stateError: null,
  at: null, // the event that the slider is on, or null for the present
  events: [],
  changes: [], // the structural events
  link: "connecting",
  notice: "",
});

export function update(event, values) {
  Object.assign(app, values);
  app.dispatchEvent(new Event(event));
}

// read asks the process that is picked.
export const read = (path, query) => get(path, { process: app.process, ...query });

// locked is for a control that changes something.
export const locked = () => (app.info.readOnly ? { disabled: true, title: "The console is read-only" } : {});

// serial returns a function that runs work, one run at a time. Calls during a run lead to one more.
export function serial(work) {
  let running = false, again = false;
  return async () => {
    again = true;
    if (running) return;
    running = true;
    try {
      while (again) {
        again = false;
        await work();
      }
    } finally {
      running = false;
    }
  };
}

export const loadState = serial(async () => {
  const { at, process } = app;
  const result = await read("state", { at }).then(state => ({ state, stateError: null }), stateError => ({ stateError }));
  // While the slider moves, a moment that it has passed is better than none. But the past must never pose as the present.
  if (process === app.process && (at === null) === (app.at === null)) update("state", result);
});

export function travel(at) {
  update("time", { at });
  loadState();
}

export const loadInfo = serial(async () => {
  try {
    const [info, processes] = await Promise.all([read("info"), get("processes")]);
    if (JSON.stringify([info, processes]) !== JSON.stringify([app.info, app.processes])) update("info", { info, processes });
  } catch {
    // The stream shows that the link is down, and asks again once it is back.
  }
});
