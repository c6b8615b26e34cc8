// The sandbox: it takes the host's commands and answers with events (see protocol.go).
//
// The engine provides:
//   emit(text), ask(text) -> text   an event for the host, and a question that it answers at once
//   tell(text)                      a question whose answer is not waited for
//   isProcess                       it is Node.js
//   compile(source, file) -> value  evaluates an expression
//   guard(work, ms, id, part)       runs work; if it must stop that, it emits "stopped" for the run
//   load(module) -> Promise<{value}>
//   setTimeout, clearTimeout, util

function createSandbox(engine) {
  function emit(event) {
    holdings.wake(); // code may have run from a callback that the sandbox knows nothing of
    engine.emit(JSON.stringify(event));
  }
  const ask = (question) => JSON.parse(engine.ask(JSON.stringify(question)));
  const log = (level, text) => emit({ type: "log", level, text });
  const timers = createTimers(engine);
  const warned = new Set();
  const once = (event) => {
    if (!warned.has(event.text)) engine.emit(JSON.stringify(event));
    warned.add(event.text);
  };
  const warnOnce = (text) => once({ type: "log", level: "warn", text });
  const finding = (code, key, text, fix) => once({ type: "finding", text, finding: { code, key, text, fix } });
  const holdings = createHoldings({ engine, ask, finding, warnOnce });
  const closers = [];
  function onClose(listener) {
    if (closers.push(listener) === 1) emit({ type: "closer" });
  }
  const world = { engine, code: undefined, emit, log, timers, holdings, outgoing: createOutgoing(), onClose };

  const isDefault = (store) => store === "_" || store === "default" || world.code.defaultStores?.includes(store);
  const [context, flow, global] = ["context", "flow", "global"].map((scope) => createContext(scope, holdings, isDefault));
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
    context, flow, global, env,
    RED: { util: createUtil({ flow, global, env }) },
    console: { log: info, info, dir: info, warn: logAt("warn"), error: logAt("error"), debug: logAt("debug"), trace: logAt("trace") },
    clearTimeout: timers.clear, clearInterval: timers.clear, clearImmediate: timers.clear,
  };
  const ownNames = ["node", "setTimeout", "setInterval", "setImmediate"];
  const parts = {};
  let sharedValues, style;

  // The part is a function inside another, so that it may declare its own `context` or `util`.
  function compile(part, text) {
    const names = [...ownNames, ...Object.keys(shared)].join(",");
    return engine.compile(`(function(${names}){return (async function(${part === "body" ? "msg" : ""}){\n${text}\n})})`, "tenon-" + part);
  }

  async function load(code) {
    world.code = code;
    for (const module of code.modules ?? []) {
      if (!/^[A-Za-z_$][\w$]*$/.test(module.var) || ["msg", "Buffer", ...ownNames].includes(module.var) || hasOwn(shared, module.var)) {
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
    style = doneStyle(code.body, (source) => engine.compile(source, "tenon-body"));
  }

  function start(id, part, msg) {
    const run = createRun(world, id, part, msg?._msgid);
    const work = parts[part](run.node, run.setTimeout, run.setInterval, run.setImmediate, ...sharedValues);
    run.attempt(() => work(msg), world.code.timeout, (result) => {
      if (part === "body") return run.returned(result, style);
      return part === "finalize" ? runClosers(run.node).then(() => run.end()) : run.end();
    });
  }

  // A listener that takes a callback, as its last argument, is waited for.
  async function runClosers(node) {
    for (const listener of closers.splice(0)) {
      await new Promise((resolve, reject) => {
        const done = (error) => (error instanceof Error ? reject(error) : resolve());
        if (listener.length === 0) resolve(listener.call(node));
        else listener.apply(node, listener.length === 1 ? [done] : [false, done]);
      }).catch(node.error);
    }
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
    async linger({ id, text }) {
      const left = (await timers.linger(Number(text))).filter(({ owner }) => owner.part !== "initialize" || !world.code.finalize);
      if (left.length > 0) log("warn", `${left.length} timer(s) still pending, and dropped with what they would send: a trial waits up to ${text / 1000} s`);
      emit({ type: "end", id });
    },
    stopTimers: () => timers.stop(),
  };

  return {
    handle(text) {
      const command = JSON.parse(text);
      if (command.id) emit({ type: "begin", id: command.id });
      commands[command.type](command);
    },
    recall: holdings.recall,
    handOver: holdings.handOver,
    helpers: { format, show, equal, clone },
    // unhandled reports a rejection that nothing awaited.
    unhandled: (error) => emit({ type: "error", fault: describe(error) }),
    explain(error) {
      const { part, line, column, message } = describe(error);
      return part ? `${part}:${line}:${column}: ${message}` : message;
    },
  };
}
