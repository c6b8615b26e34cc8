// The embedded engine's side of the sandbox.

function createEngine(host, sandbox) {
  const { emit, ask, compile, guard } = host;
  const tagged = (tag) => (value) => Object.prototype.toString.call(value) === `[object ${tag}]`;
  const util = {
    promisify: (fn) => fn[Symbol.for("nodejs.util.promisify.custom")] ?? function (...args) {
      return new Promise((resolve, reject) => {
        fn.call(this, ...args, (error, value) => (error ? reject(error) : resolve(value)));
      });
    },
    types: { isDate: tagged("Date"), isRegExp: tagged("RegExp"), isMap: tagged("Map"), isSet: tagged("Set"), isPromise: tagged("Promise") },
  };
  const created = sandbox({ emit, ask, tell: ask, compile, guard, setTimeout, clearTimeout, util });
  const { format, show, equal } = created.helpers;
  Object.assign(util, { format, inspect: show, isDeepStrictEqual: equal });
  return created;
}
