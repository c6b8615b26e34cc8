// context, flow and global.
//
// The host keeps each top-level key as text with a version. The engine also keeps the value
// itself, and hands that out for as long as the version stands. So a function gets back the very
// object that it set, even a connection or a closure, and other functions get a copy.

const notData = new Error("not data");

// pack turns data into what JSON can hold. Each array starts with its kind, so nothing is ambiguous.
function pack(value, above) {
  switch (typeof value) {
    case "string": case "boolean": return value;
    case "number": return Number.isFinite(value) ? value : ["number", String(value)];
    case "bigint": return ["bigint", String(value)];
    case "undefined": return ["undefined"];
    case "object": break;
    default: throw notData;
  }
  if (value === null) return null;
  if (Buffer.isBuffer(value)) return ["buffer", value.toString("base64")];
  if (value instanceof Date) return ["date", String(value.getTime())];
  if (above.has(value) || above.size >= 100) throw notData;

  above.add(value);
  const each = (members) => Array.from(members, (member) => pack(member, above));
  const prototype = Object.getPrototypeOf(value);
  let packed = {};
  if (Array.isArray(value)) packed = ["array", each(value)];
  else if (prototype === Set.prototype) packed = ["set", each(value)];
  else if (prototype === Map.prototype) packed = ["map", each(value)];
  else if (prototype !== Object.prototype && prototype !== null) throw notData;
  else for (const key of Object.keys(value)) put(packed, key, pack(value[key], above));
  above.delete(value);
  return packed;
}

function unpack(value) {
  if (!isObject(value)) return value;
  if (!Array.isArray(value)) {
    for (const key of Object.keys(value)) put(value, key, unpack(value[key]));
    return value;
  }
  const [kind, content] = value;
  switch (kind) {
    case "number": return Number(content);
    case "bigint": return BigInt(content);
    case "buffer": return Buffer.from(content, "base64");
    case "date": return new Date(Number(content));
    case "array": return content.map(unpack);
    case "set": return new Set(content.map(unpack));
    case "map": return new Map(content.map(unpack));
    default: return undefined;
  }
}

// storedText is empty for a value that cannot leave its engine.
function storedText(value) {
  try {
    return JSON.stringify(pack(value, new Set()));
  } catch (error) {
    if (error === notData) return "";
    throw error;
  }
}

function createContext(store, ask, warn) {
  const known = new Map(); // key -> {version, value}

  function load(key) {
    const mine = known.get(key);
    const { version = 0, text } = ask({ type: "get", store, key, version: mine?.version });
    if (version === mine?.version) return mine;
    const entry = { version, value: text ? unpack(JSON.parse(text)) : undefined };
    if (version && !text && store !== "context") {
      warn(`${store}.get(${JSON.stringify(key)}) is undefined here: the value is not plain data, so only the function that set it can read it`);
    }
    if (version) known.set(key, entry);
    else known.delete(key);
    return entry;
  }

  // save fails if a version is expected and the key has another.
  function save(key, value, expected) {
    const { version } = ask({ type: "set", store, key, text: storedText(value), expected });
    if (version) known.set(key, { version, value });
    return Boolean(version);
  }

  function getOne(expression) {
    const [key, ...rest] = parsePath(expression);
    return getPath(load(key).value, rest);
  }

  function setOne(expression, value) {
    const path = parsePath(expression);
    const key = path[0];
    if (path.length === 1 && value === undefined) {
      known.delete(key);
      ask({ type: "delete", store, key });
    } else if (path.length === 1) {
      save(key, value);
    } else {
      // Another function may set a sibling between the read and the write. Then start over.
      for (let saved = false; !saved;) {
        const entry = load(key);
        const root = Object.create(null);
        root[key] = entry.value;
        saved = !setPath(root, path, value, value !== undefined) || save(key, root[key], entry.version);
      }
    }
  }

  // answer serves both forms of a call: with a callback last, and without. A store's name is ignored.
  function answer(rest, work, spread) {
    const callback = rest.find((argument) => typeof argument === "function");
    if (!callback) return work();
    let result;
    try {
      result = work();
    } catch (error) {
      return void callback(error);
    }
    callback(null, ...(spread ? result : [result]));
  }

  return {
    get: (key, ...rest) => answer(rest, () => (Array.isArray(key) ? key.map(getOne) : getOne(key)), Array.isArray(key)),
    keys: (...rest) => answer(rest, () => ask({ type: "keys", store }).keys ?? []),
    set: (key, value, ...rest) => answer(rest, () => {
      if (!Array.isArray(key)) return setOne(key, value);
      const values = Array.isArray(value) ? value : [value];
      key.forEach((one, i) => setOne(one, i < values.length ? values[i] : null));
    }),
  };
}
