// How values become text: JSON for messages, and plain text for the log.

const isObject = (value) => typeof value === "object" && value !== null;
const tagOf = (value) => Object.prototype.toString.call(value);
const isRegExp = (value) => tagOf(value) === "[object RegExp]";
const isBuffer = (value) => ArrayBuffer.isView(value) && Buffer.isBuffer(value); // Buffer loads at its first use
const hasOwn = (object, key) => Object.prototype.hasOwnProperty.call(object, key);

// put sets an own property. Assignment would take "__proto__" for the prototype.
function put(object, key, value) {
  if (key !== "__proto__") object[key] = value;
  else Object.defineProperty(object, key, { value, writable: true, enumerable: true, configurable: true });
}

function isBufferJSON(value) {
  return value.type === "Buffer" && Array.isArray(value.data) && Object.keys(value).length === 2 &&
    value.data.every((byte) => typeof byte === "number" && byte === (byte & 255));
}

// revive replaces, in place, each {type: "Buffer", data} inside value with a Buffer.
function revive(value) {
  for (const key of Object.keys(value)) {
    const member = value[key];
    if (isObject(member)) put(value, key, isBufferJSON(member) ? Buffer.from(member.data) : revive(member));
  }
  return value;
}

function parseMessage(text) {
  const msg = JSON.parse(text);
  return text.includes('"Buffer"') ? revive(msg) : msg;
}

// show never throws: it is what reports errors.
function show(value) {
  try {
    if (!isObject(value) || value instanceof Error || isRegExp(value)) return String(value);
    return JSON.stringify(value) ?? String(value);
  } catch (_) {
    return tagOf(value);
  }
}

// format fills in placeholders as console.log does.
function format(...args) {
  if (typeof args[0] !== "string" || args.length === 1) return args.map(show).join(" ");
  const first = args.shift().replace(/%[sdifjoO%]/g, (mark) => {
    if (mark === "%%") return "%";
    if (args.length === 0) return mark;
    const value = args.shift();
    switch (mark) {
      case "%d": return String(Number(value));
      case "%i": return String(parseInt(value, 10));
      case "%f": return String(parseFloat(value));
      case "%j": return typeof value === "string" ? JSON.stringify(value) : show(value);
      default: return show(value);
    }
  });
  return [first, ...args.map(show)].join(" ");
}

// clone copies deeply, keeping cycles and prototypes. Functions and promises are shared.
function clone(value, seen = new Map()) {
  if (!isObject(value) || value instanceof Error || value instanceof Promise) return value;
  if (seen.has(value)) return seen.get(value);
  if (isBuffer(value)) return Buffer.from(value);
  if (value instanceof Date) return new Date(value.getTime());
  if (isRegExp(value)) return new RegExp(value.source, value.flags);
  if (value instanceof ArrayBuffer) return value.slice(0);
  if (value instanceof DataView) return new DataView(value.buffer.slice(0), value.byteOffset, value.byteLength);
  if (ArrayBuffer.isView(value)) return value.slice();

  let copy;
  if (value instanceof Map) copy = new Map();
  else if (value instanceof Set) copy = new Set();
  else copy = Array.isArray(value) ? new Array(value.length) : Object.create(Object.getPrototypeOf(value));
  seen.set(value, copy);
  if (value instanceof Map) value.forEach((member, key) => copy.set(key, clone(member, seen)));
  if (value instanceof Set) value.forEach((member) => copy.add(clone(member, seen)));
  for (const key of Object.keys(value)) put(copy, key, clone(value[key], seen));
  return copy;
}

// equal compares by content.
function equal(a, b) {
  if (a === b) return true;
  if (!isObject(a) || !isObject(b)) return false;
  if (tagOf(a) !== tagOf(b)) return false;
  if (a instanceof Date) return a.getTime() === b.getTime();
  if (isRegExp(a)) return String(a) === String(b);
  if (a instanceof Map || a instanceof Set) return equal([...a], [...b]);
  if (isBuffer(a)) return a.equals(b);
  if (Array.isArray(a) && a.length !== b.length) return false;
  const keys = Object.keys(a);
  return keys.length === Object.keys(b).length && keys.every((key) => hasOwn(b, key) && equal(a[key], b[key]));
}
