// context, flow and global.

function parseContextStore(key) {
  const named = /^#:\((\S+?)\)::(.*)$/.exec(key);
  return named ? { store: named[1], key: named[2] } : { key };
}

function createContext(scope, holdings, isDefault) {
  const place = (store, key) => ({ scope, store: !store || isDefault(String(store)) ? "" : String(store), key });

  function locate(expression, store) {
    const named = typeof expression === "string" && expression[0] === "#" ? parseContextStore(expression) : { key: expression };
    const path = parsePath(named.key);
    return { path, at: place(store || named.store, path[0]) };
  }

  function getOne(expression, store) {
    const { path, at } = locate(expression, store);
    return getPath(holdings.get(at), path.slice(1));
  }

  function setOne(expression, value, store) {
    const { path, at } = locate(expression, store);
    if (path.length === 1) return void (value === undefined ? holdings.remove(at) : holdings.save(at, value));
    const root = Object.create(null);
    root[at.key] = holdings.get(at);
    if (setPath(root, path, value, value !== undefined)) holdings.save(at, root[at.key]);
  }

  // answer serves all forms of a call: a store's name and a callback may each come last.
  function answer(store, callback, work, spread) {
    if (typeof store === "function" && !callback) [store, callback] = [undefined, store];
    if (!callback) return work(store);
    if (typeof callback !== "function") throw new Error("Callback must be a function");
    let result;
    try {
      result = work(store);
    } catch (error) {
      return void callback(error);
    }
    callback(null, ...(spread ? result : [result]));
  }

  return {
    get: (key, store, callback) =>
      answer(store, callback, (name) => (Array.isArray(key) ? key.map((one) => getOne(one, name)) : getOne(key, name)), Array.isArray(key)),
    keys: (store, callback) => answer(store, callback, (name) => holdings.keys(place(name))),
    set: (key, value, store, callback) => answer(store, callback, (name) => {
      if (!Array.isArray(key)) return setOne(key, value, name);
      const values = Array.isArray(value) ? value : [value];
      key.forEach((one, i) => setOne(one, i < values.length ? values[i] : null, name));
    }),
  };
}
