// The embedded engine's side of the sandbox. It returns the function that takes commands.

function createEngine(host, sandbox) {
  const Buffer = createBuffer(host);
  const { emit, ask, compile, guard } = host;
  const tagged = (tag) => (value) => Object.prototype.toString.call(value) === `[object ${tag}]`;
  const util = {
    promisify: (fn) => function (...args) {
      return new Promise((resolve, reject) => {
        fn.call(this, ...args, (error, value) => (error ? reject(error) : resolve(value)));
      });
    },
    types: { isDate: tagged("Date"), isRegExp: tagged("RegExp"), isMap: tagged("Map"), isSet: tagged("Set"), isPromise: tagged("Promise") },
  };
  Object.assign(globalThis, {
    Buffer,
    btoa(text) {
      if (/[^\0-\xff]/.test(text)) throw new Error("Invalid character");
      return Buffer.from(String(text), "latin1").toString("base64");
    },
    atob(text) {
      if (!/^[A-Za-z0-9+/\s]*(=\s*){0,2}$/.test(text)) throw new Error("Invalid character");
      return Buffer.from(String(text), "base64").toString("latin1");
    },
  });
  const created = sandbox(Buffer)({ emit, ask, compile, guard, setTimeout, clearTimeout, util });
  const { format, show, equal, clone } = created.helpers;
  Object.assign(util, { format, inspect: show, isDeepStrictEqual: equal });
  globalThis.structuredClone = (value) => clone(value);
  return created.handle;
}
