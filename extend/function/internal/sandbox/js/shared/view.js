// watched returns a stand-in for unpacked data that calls touch before anything in it can change.
// So a large value that is only read need not be packed again to learn that it is the same.
function watched(root, touch) {
  const views = new WeakMap();

  // What the code puts in, it must get back as it is.
  function admit(value) {
    touch();
    if (isObject(value) && !views.has(value)) views.set(value, value);
  }

  // These work on the array itself: through the traps, they would move its members one by one.
  const resizers = new Map(["shift", "unshift", "splice"].map((name) => [Array.prototype[name], name]));
  const resize = (array, name) => (...args) => {
    touch();
    args.forEach(admit);
    const result = array[name](...args);
    return name === "splice" ? result.map(view) : view(result);
  };

  const traps = {
    get(target, key) {
      const value = target[key];
      if (typeof value === "function") return resizers.has(value) ? resize(target, resizers.get(value)) : value;
      // A proxy may not stand in for a member of a frozen object.
      return isObject(value) && !Object.isFrozen(target) ? view(value) : value;
    },
    set(target, key, value) {
      admit(value);
      return Reflect.set(target, key, value);
    },
    defineProperty(target, key, descriptor) {
      admit(descriptor.value);
      return Reflect.defineProperty(target, key, descriptor);
    },
    deleteProperty(target, key) {
      touch();
      return Reflect.deleteProperty(target, key);
    },
  };

  function view(value) {
    if (!isObject(value)) return value;
    if (views.has(value)) return views.get(value);
    if (!Array.isArray(value) && Object.getPrototypeOf(value) !== Object.prototype) {
      touch(); // the methods of a Map, a Date or a Buffer refuse a proxy
      return value;
    }
    const proxy = new Proxy(value, traps);
    views.set(value, proxy).set(proxy, proxy);
    return proxy;
  }

  return view(root);
}
