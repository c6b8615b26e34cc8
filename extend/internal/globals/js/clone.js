// structuredClone.

function create(host) {
  const errors = { EvalError, RangeError, ReferenceError, SyntaxError, TypeError, URIError };
  const tagOf = (value) => Object.prototype.toString.call(value).slice(8, -1);
  const refuse = (what) => { throw new (host.global("DOMException"))(`${what} could not be cloned.`, "DataCloneError"); };
  const put = (to, key, value, enumerable) => Object.defineProperty(to, key, { value, enumerable, writable: true, configurable: true });

  // begin returns the copy without its members.
  function begin(value, tag, seen) {
    if (ArrayBuffer.isView(value)) return new globalThis[tag](clone(value.buffer, seen), value.byteOffset, value.length ?? value.byteLength);
    if (Array.isArray(value)) return new Array(value.length);
    if (value instanceof Error) return new (errors[value.name] ?? Error)(value.message);
    switch (tag) {
      case "Date": return new Date(value.getTime());
      case "RegExp": return new RegExp(value.source, value.flags);
      case "ArrayBuffer": return value.slice(0);
      case "Map": return new Map();
      case "Set": return new Set();
      case "Boolean": case "Number": case "String": case "BigInt": return Object(value.valueOf());
      case "Promise": case "WeakMap": case "WeakSet": case "WeakRef": case "Generator": case "Symbol": return refuse(`#<${tag}>`);
      default: return {};
    }
  }

  function clone(value, seen) {
    if (typeof value === "function" || typeof value === "symbol") refuse(String(value));
    if (typeof value !== "object" || value === null) return value;
    if (seen.has(value)) return seen.get(value);
    const copy = begin(value, tagOf(value), seen);
    seen.set(value, copy);
    if (copy instanceof Map) value.forEach((member, key) => copy.set(clone(key, seen), clone(member, seen)));
    else if (copy instanceof Set) value.forEach((member) => copy.add(clone(member, seen)));
    else if (copy instanceof Error) for (const key of ["stack", "cause"].filter((key) => key in value)) put(copy, key, clone(value[key], seen), false);
    else if (Array.isArray(copy) || tagOf(copy) === "Object") for (const key of Object.keys(value)) put(copy, key, clone(value[key], seen), true);
    return copy;
  }

  function structuredClone(value, options) {
    if (arguments.length === 0) throw new TypeError("structuredClone needs a value");
    if (options?.transfer?.length) throw new TypeError("the embedded engine cannot transfer; leave that option out");
    return clone(value, new Map());
  }
  return { structuredClone };
}
