// The Node.js engine. Its first line of input is the sandbox's source, and the rest are commands.
function main(require, settings) {
  const fs = require("fs");
  const path = require("path");
  const util = require("util");
  const vm = require("vm");
  const Module = require("module");
  const { Worker, MessageChannel, receiveMessageOnPort } = require("worker_threads");
  const { mark } = settings;

  process.title = "tenon function " + settings.name;
  // `node -e` adds globals that a function has on no other engine, one of them after this script.
  process.nextTick(() => {
    for (const name of [...Module.builtinModules, "require", "exports", "__filename", "__dirname"]) {
      if (!["process", "console", "crypto"].includes(name)) delete globalThis[name];
    }
  });
  // Standard input and output belong to the host.
  const noInput = require("stream").Readable.from([]);
  Object.defineProperty(process, "stdin", { get: () => noInput });
  Object.defineProperty(process, "stdout", { get: () => process.stderr });
  // A terminal or a service manager signals the whole group, and finalize has yet to run.
  for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, () => {});

  const slots = { ANSWERED: 0, PROGRESS: 1, WATCHED: 2, NEVER: 3 };
  const signals = new Int32Array(new SharedArrayBuffer(16));
  const progress = () => Atomics.add(signals, slots.PROGRESS, 1);
  const answers = new MessageChannel();

  // Writes are synchronous, so the host has every event up to a crash. Each starts a fresh line
  // with the mark, which sets it apart from whatever else writes to the descriptor. The NUL at
  // its end is missing if a timeout stopped the write.
  function write(fd, text) {
    const bytes = Buffer.from(`\n${mark}${text}\0\n`);
    for (let at = 0; at < bytes.length;) {
      try {
        at += fs.writeSync(fd, bytes, at);
      } catch (error) {
        if (error.code !== "EAGAIN") process.exit(1);
        Atomics.wait(signals, slots.NEVER, 0, 1);
      }
    }
  }

  // Answers are numbered: a timeout can leave one unread, and a recall, which starts with "!", can
  // ask a question of its own during the wait.
  let asked = 0;
  const open = new Map(); // number -> the answer, once it has come
  function ask(text) {
    const number = ++asked;
    open.set(number, undefined);
    write(1, `?${number} ${text}`);
    for (;;) {
      const mine = open.get(number);
      if (mine !== undefined && open.delete(number)) return mine;
      Atomics.store(signals, slots.ANSWERED, 0);
      const answer = receiveMessageOnPort(answers.port1)?.message;
      if (answer === undefined) {
        Atomics.wait(signals, slots.ANSWERED, 0);
      } else if (answer[0] === "!") {
        sandbox.recall(answer.slice(1), false);
      } else {
        const space = answer.indexOf(" ");
        const to = Number(answer.slice(0, space));
        if (open.has(to)) open.set(to, answer.slice(space + 1));
      }
    }
  }

  function takeRecalls() {
    open.clear();
    for (let got; (got = receiveMessageOnPort(answers.port1));) {
      if (got.message[0] === "!") sandbox.recall(got.message.slice(1), true);
    }
  }

  const guarded = vm.createContext({ work: undefined });
  const callWork = new vm.Script("work()");
  function guard(work, timeout, id, part) {
    Atomics.store(signals, slots.WATCHED, 1); // not before: a large module is slow to load
    progress();
    if (!timeout) return void work();
    guarded.work = work;
    try {
      callWork.runInContext(guarded, { timeout });
    } catch (error) {
      if (error?.code !== "ERR_SCRIPT_EXECUTION_TIMEOUT") throw error;
      write(1, JSON.stringify({ type: "stopped", id, fault: { part } }));
    }
  }

  async function load({ name, dir }) {
    if (!dir && !Module.isBuiltin(name)) throw new Error("it is not built into Node.js, and not installed");
    const file = path.resolve(dir, "function.js");
    let value;
    try {
      value = Module.createRequire(file)(name);
    } catch (error) {
      if (!["ERR_REQUIRE_ESM", "ERR_REQUIRE_ASYNC_MODULE", "ERR_PACKAGE_PATH_NOT_EXPORTED"].includes(error?.code)) throw error;
      // import() resolves from the file that it is written in.
      const importer = new Module(file);
      importer._compile("module.exports = (name) => import(name)", file);
      value = await importer.exports(name);
    }
    return { value: util.types.isModuleNamespaceObject(value) ? value.default ?? value : value };
  }

  const compile = (source, filename) => vm.runInThisContext(source, { filename });
  const engine = { emit: (text) => write(1, text), tell: (text) => write(1, "!" + text), isProcess: true,
    ask, compile, guard, load, setTimeout, clearTimeout, util };
  let sandbox;
  process.on("exit", () => sandbox?.handOver());
  process.on("unhandledRejection", (error) => sandbox.unhandled(error));
  // Nothing tells which message the error cut short, so all in flight fail rather than one hang.
  process.on("uncaughtException", (error) => {
    write(2, "uncaught " + (sandbox ? sandbox.explain(error) : String(error)).replace(/\s+/g, " "));
    process.exit(1);
  });

  const workerData = { ...settings, ...slots, signals, answers: answers.port2 };
  new Worker(`(${watch})()`, { eval: true, execArgv: [], workerData, transferList: [answers.port2] }).on("message", (line) => {
    progress();
    if (line === "exit") process.exit(0);
    else if (line === "ping") takeRecalls();
    else if (sandbox) sandbox.handle(line);
    else sandbox = compile(JSON.parse(line), "sandbox")(engine);
  });
}
