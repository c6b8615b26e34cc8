// Property expressions, such as payload.items[0]["a b"] or payload[msg.topic].

function badPath(expression, why) {
  const error = new Error(`invalid property expression ${JSON.stringify(expression)}: ${why}`);
  error.code = "INVALID_EXPR";
  return error;
}

// closingBracket finds the "]" that ends a reference, which may hold brackets and quotes itself.
function closingBracket(expression, open) {
  let depth = 0;
  let quote = "";
  for (let at = open; at < expression.length; at++) {
    const char = expression[at];
    if (quote) quote = char === quote ? "" : quote;
    else if (char === '"' || char === "'") quote = char;
    else if (char === "[") depth++;
    else if (char === "]" && --depth === 0) return at;
  }
  throw badPath(expression, `the [ at position ${open} is not closed`);
}

// parsePath splits an expression into keys. Without msg, a reference stays a nested list.
function parsePath(expression, msg) {
  if (typeof expression !== "string" || expression === "") throw badPath(expression, "it must be a string, and not empty");
  const path = [];
  for (let at = 0; at < expression.length;) {
    if (expression[at] === "[" && at > 0) {
      const end = closingBracket(expression, at);
      path.push(parseSubscript(expression, expression.slice(at + 1, end), msg));
      at = end + 1;
      continue;
    }
    const name = (at === 0 ? /^([^.[\]'"\s]+)/ : /^\.([^.[\]'"\s]+)/).exec(expression.slice(at));
    if (!name) throw badPath(expression, `unexpected ${JSON.stringify(expression[at])} at position ${at}`);
    path.push(at > 0 && /^\d+$/.test(name[1]) ? Number(name[1]) : name[1]);
    at += name[0].length;
  }
  return path;
}

function parseSubscript(expression, inner, msg) {
  if (/^\d+$/.test(inner)) return Number(inner);
  if (/^("[^"]+"|'[^']+')$/.test(inner)) return inner.slice(1, -1);
  if (!/^msg[.[]/.test(inner)) throw badPath(expression, `[${inner}] is not a number, a quoted name or a property of msg`);
  if (!msg) return parsePath(inner);
  const key = getPath({ msg }, parsePath(inner, msg));
  if (typeof key !== "string" && typeof key !== "number") throw badPath(expression, `${inner} is not a string or a number`);
  return key;
}

function formatPath(path) {
  return path.map((key, i) => {
    if (Array.isArray(key)) return `[${formatPath(key)}]`;
    if (typeof key === "number") return `[${key}]`;
    if (/[.[\]'"\s]/.test(key)) return key.includes('"') ? `['${key}']` : `["${key}"]`;
    return i === 0 ? key : "." + key;
  }).join("");
}

function getPath(value, path) {
  for (const key of path) {
    if (value === undefined || value === null) return undefined;
    value = value[key];
  }
  return value;
}

// setPath reports whether it could set the value. Undefined deletes. It follows own properties
// only, so a path that came in a message cannot reach a prototype.
function setPath(object, path, value, createMissing) {
  const last = path[path.length - 1];
  for (let i = 0; i < path.length - 1; i++) {
    const key = path[i];
    if (!hasOwn(object, key) || object[key] === undefined) {
      if (!createMissing) return false;
      put(object, key, typeof path[i + 1] === "number" ? [] : {});
    }
    object = object[key];
    if (!isObject(object)) return false;
  }
  if (value !== undefined) put(object, last, value);
  else if (Array.isArray(object) && typeof last === "number") object.splice(last, 1);
  else delete object[last];
  return true;
}
