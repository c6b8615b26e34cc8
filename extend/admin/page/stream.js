import { lines, open } from "./api.js";
import { app, loadInfo, loadState, read, serial, travel, update } from "./app.js";

const keep = 200_000;
const timing = new Set(["emit", "emitted", "start", "run"]);

export const structural = e => !timing.has(e.kind);

const pause = ms => new Promise(resolve => setTimeout(resolve, ms));

const refresh = serial(async () => {
  await Promise.all([app.at === null && loadState(), loadInfo()]);
  await pause(250);
});

const announce = serial(async () => {
  update("events");
  await pause(100);
});

let source = null; // the process whose events are held
let connection = null;

function reset() {
  source = null;
  update("reset", { events: [], changes: [] });
  travel(null);
  announce();
}

export function pick(process) {
  app.process = process;
  reset();
  connection?.abort();
}

function take(batch) {
  const before = app.changes.length;
  for (const line of batch) {
    if (!line.startsWith("data: ")) continue;
    const e = JSON.parse(line.slice(6));
    app.events.push(e);
    if (structural(e)) app.changes.push(e);
  }
  if (app.changes.length > before) refresh();
  for (const list of ["events", "changes"]) {
    if (app[list].length > keep * 1.1) app[list] = app[list].slice(-keep);
  }
  announce();
}

// connect reads the journal until the stream ends. It returns true if it is to start over at once.
async function connect(signal) {
  const identity = info => `${info.process} ${info.started}`;
  source ??= identity(await read("info"));
  const response = await open("journal/stream", { process: app.process, after: app.events.at(-1)?.seq }, { signal });
  // Asked once the stream is open, so that no other process can slip in between.
  const info = await read("info");
  signal.throwIfAborted();
  if (identity(info) !== source) {
    reset();
    update("notice", { notice: `Another process answers now: ${info.process}. Its journal is shown from the start.` });
    return true;
  }
  update("link", { link: "live" });
  refresh();
  for await (const batch of lines(response)) {
    signal.throwIfAborted();
    take(batch);
  }
  return false;
}

// follow keeps app.events up to date for as long as the page is open.
export async function follow() {
  for (let wait = 250; ; ) {
    connection = new AbortController();
    const again = await connect(connection.signal).catch(error => {
      if (connection.signal.aborted) source = null;
      else if (error.status === 404 && app.process) {
        update("notice", { notice: `The process ${app.process} has gone. The one that serves the console is shown.` });
        pick("");
      }
      return connection.signal.aborted;
    });
    connection.abort();
    if (again) continue;
    wait = app.link === "live" ? 250 : Math.min(wait * 2, 3000);
    update("link", { link: "reconnecting" });
    await pause(wait);
  }
}
