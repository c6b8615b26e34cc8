// RED.util.

function generateId() {
  const half = () => Math.floor(Math.random() * 2 ** 32).toString(16).padStart(8, "0");
  return half() + half();
}

function ensureString(value) {
  if (isBuffer(value)) return value.toString();
  return typeof value === "object" ? JSON.stringify(value) : String(value);
}

function createUtil({ flow, global, env }) {
  const withoutMsg = (expression) => (typeof expression === "string" ? expression.replace(/^msg\./, "") : expression);
  const getObjectProperty = (object, expression) => getPath(object, parsePath(expression, object));
  const setObjectProperty = (object, expression, value, createMissing = value !== undefined) =>
    setPath(object, parsePath(expression, object), value, createMissing);

  // A name alone keeps the type of its value. Inside other text it becomes a string.
  function evaluateEnvProperty(text) {
    const alone = /^\$\{([^}]+)\}$/.exec(text);
    if (alone || !/\$\{[^}]+\}/.test(text)) return env.get(alone ? alone[1] : text) ?? "";
    return text.replace(/\$\{([^}]+)\}/g, (_, name) => env.get(name) ?? "");
  }

  function evaluate(value, type, msg) {
    const lookUp = (context) => {
      const { key, store } = parseContextStore(value);
      return context.get(formatPath(parsePath(key, msg)), store);
    };
    switch (type) {
      case "str": return String(value);
      case "num": return Number(value);
      case "bool": return /^true$/i.test(value);
      case "json": return JSON.parse(value);
      case "re": return new RegExp(value);
      case "bin": return Buffer.from(JSON.parse(value));
      case "env": return evaluateEnvProperty(value);
      case "msg": return getObjectProperty(msg, withoutMsg(value));
      case "flow": return lookUp(flow);
      case "global": return lookUp(global);
      case "date": return value === "object" ? new Date() : value === "iso" ? new Date().toISOString() : Date.now();
      case "jsonata": return noJSONata();
      default: return value;
    }
  }

  function noJSONata() {
    throw new Error("JSONata is not built in: add the module jsonata to the function and call that");
  }

  return {
    generateId,
    ensureString,
    ensureBuffer: (value) => (isBuffer(value) ? value : Buffer.from(ensureString(value))),
    cloneMessage: (msg) => clone(msg),
    compareObjects: equal,
    getObjectProperty,
    setObjectProperty,
    getMessageProperty: (msg, expression) => getObjectProperty(msg, withoutMsg(expression)),
    setMessageProperty: (msg, expression, ...rest) => setObjectProperty(msg, withoutMsg(expression), ...rest),
    normalisePropertyExpression(expression, msg, asString) {
      const path = parsePath(expression, msg);
      return asString ? formatPath(path) : path;
    },
    parseContextStore,
    getSetting: (_node, name) => env.get(name),
    evaluateEnvProperty,
    evaluateNodeProperty(value, type, _node, msg, callback) {
      if (!callback) return evaluate(value, type, msg);
      let result;
      try {
        result = evaluate(value, type, msg);
      } catch (error) {
        return void callback(error);
      }
      callback(null, result);
    },
    prepareJSONataExpression: noJSONata,
    evaluateJSONataExpression: noJSONata,
  };
}
