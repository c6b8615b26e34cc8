// The sandbox: it takes the host's commands and answers with events (see protocol.go).
//
// The engine provides:
//   emit(text), ask(text) -> text   an event for the host, and a question that it answers at once
//   compile(source, file) -> value  evaluates an expression
//   guard(work, ms, id, part)       runs work; if it must stop that, it emits "stopped" for the run
//   load(module) -> Promise<{value}>
//   setTimeout, clearTimeout, util

function createSandbox(engine) {
  const emit = (event) => engine.emit(JSON.stringify(event));
  const ask = (question) => JSON.parse(engine.ask(JSON.stringify(question)));
  const log = (level, text) => emit({ type: "log", level, text });
  const timers = createTimers(engine);
  const warned = new Set();
  const warnOnce = (text) => {
    if (!warned.has(text)) log("warn", text);
    warned.add(text);
  };
  const world = { engine, code: undefined, emit, log, timers, warnOnce };

  const [context, flow, global] = ["context", "flow", "global"].map((store) => createContext(store, ask, warnOnce));
  Object.assign(context, { flow, global });
  const env = {
    get(name) {
      const { text } = ask({ type: "env", key: String(name) });
      if (text) return JSON.parse(text);
      if (name === "NR_NODE_NAME") return world.code.name;
      return name === "NR_NODE_ID" || name === "NR_NODE_PATH" ? world.code.id : undefined;
    },
  };
  const logAt = (level) => (...args) => log(level, format(...args));
  const info = logAt("info");
  const shared = {
    context, flow, global, env, Buffer,
    RED: { util: createUtil({ flow, global, env }) },
    console: { log: info, info, dir: info, warn: logAt("warn"), error: logAt("error"), debug: logAt("debug"), trace: logAt("trace") },
    clearTimeout: timers.clear, clearInterval: timers.clear, clearImmediate: timers.clear,
  };
  const ownNames = ["node", "setTimeout", "setInterval", "setImmediate"];
  const parts = {};
  let sharedValues, callsDone;

  // The part is a function inside another, so that it may declare its own `context` or `util`.
  function compile(part, text) {
    const names = [...ownNames, ...Object.keys(shared)].join(",");
    return engine.compile(`(function(${names}){return (async function(${part === "body" ? "msg" : ""}){\n${text}\n})})`, "tenon-" + part);
  }

  // A mention in a comment or a string must not count. There, and only there, "@" compiles.
  function usesDone(text) {
    const marked = text.replace(/(^|[^\w$.])node\s*\??\.\s*done\b/g, "$&@");
    try {
      if (marked !== text) compile("body", marked);
      return false;
    } catch (_) {
      return true;
    }
  }

  async function load(code) {
    world.code = code;
    for (const module of code.modules ?? []) {
      if (!/^[A-Za-z_$][\w$]*$/.test(module.var) || module.var === "msg" || ownNames.includes(module.var) || hasOwn(shared, module.var)) {
        throw `module "${module.name}" cannot be called "${module.var}": choose a variable name that is not taken`;
      }
      try {
        shared[module.var] = (await engine.load(module)).value;
      } catch (error) {
        throw `load module "${module.name}": ${show(error).split("\n")[0]}`;
      }
    }
    // These give way to a module of the same name.
    if (!hasOwn(shared, "util")) shared.util = engine.util;
    if (!hasOwn(shared, "promisify")) shared.promisify = engine.util.promisify;
    sharedValues = Object.values(shared);
    for (const part of ["initialize", "body", "finalize"]) parts[part] = compile(part, code[part]);
    callsDone = usesDone(code.body);
  }

  function start(id, part, msg) {
    const run = createRun(world, id, part, msg?._msgid);
    const work = parts[part](run.node, run.setTimeout, run.setInterval, run.setImmediate, ...sharedValues);
    run.attempt(() => work(msg), world.code.timeout, (result) => {
      if (part === "body") run.send(result);
      if (part !== "body" || !callsDone) run.end();
    });
  }

  const commands = {
    load({ id, code }) {
      load(code).then(() => emit({ type: "end", id }), (error) => emit({ type: "end", id, fault: { message: show(error) } }));
    },
    initialize: ({ id }) => start(id, "initialize"),
    finalize({ id }) {
      timers.resume(); // a failed initialize stopped them
      start(id, "finalize");
    },
    message({ id, text }) {
      const msg = parseMessage(text);
      msg._msgid ||= generateId();
      start(id, "body", msg);
    },
    stopTimers: () => timers.stop(),
  };

  return {
    handle(text) {
      const command = JSON.parse(text);
      if (command.id) emit({ type: "begin", id: command.id });
      commands[command.type](command);
    },
    helpers: { format, show, equal, clone },
    // unhandled reports a rejection that nothing awaited.
    unhandled: (error) => emit({ type: "error", fault: describe(error) }),
    explain(error) {
      const { part, line, column, message } = describe(error);
      return part ? `${part}:${line}:${column}: ${message}` : message;
    },
  };
}
