// Context values as text, which is how they pass from one engine to another.

const notData = new Error("not data");
const tooLarge = new Error("too large");

// pack turns data into what JSON can hold. Each array starts with its kind, so nothing is ambiguous.
function pack(value, walk) {
  if (--walk.budget < 0) throw tooLarge;
  switch (typeof value) {
    case "string": return spend(walk, value.length / 64) && value;
    case "boolean": return value;
    case "number": return Number.isFinite(value) ? value : ["number", String(value)];
    case "bigint": return ["bigint", String(value)];
    case "undefined": return ["undefined"];
    case "object": break;
    default: throw notData;
  }
  if (value === null) return null;
  if (++walk.depth > 100) throw notData; // which a cycle comes to as well
  const prototype = Object.getPrototypeOf(value);
  let packed = {};
  if (prototype === Object.prototype || prototype === null) for (const key of Object.keys(value)) put(packed, key, pack(value[key], walk));
  else if (Array.isArray(value)) packed = ["array", packEach(value, walk)];
  else if (prototype === Set.prototype) packed = ["set", packEach(value, walk)];
  else if (prototype === Map.prototype) packed = ["map", packEach(value, walk)];
  else if (value instanceof Date) packed = ["date", String(value.getTime())];
  else if (isBuffer(value)) packed = spend(walk, value.length / 64) && ["buffer", value.toString("base64")];
  else throw notData;
  walk.depth--;
  return packed;
}

function packEach(members, walk) {
  const packed = [];
  for (const member of members) packed.push(pack(member, walk));
  return packed;
}

function spend(walk, cost) {
  walk.budget -= cost;
  if (walk.budget < 0) throw tooLarge;
  return true;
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

// storedText is empty for a value that cannot leave its engine, and undefined for one of more parts than the budget.
function storedText(value, budget = Infinity) {
  try {
    return JSON.stringify(pack(value, { budget, depth: 0 }));
  } catch (error) {
    return error === tooLarge ? undefined : "";
  }
}
