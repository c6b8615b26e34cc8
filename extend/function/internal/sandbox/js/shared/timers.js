// Timers, built on the engine's one-shot timer so that they can all be cleared together.

function createTimers(engine) {
  const running = new Map(); // id -> what the engine cancels it by
  let lastID = 0;
  let stopped = false;

  function clear(timer) {
    const id = Number(timer);
    if (running.has(id)) engine.clearTimeout(running.get(id));
    running.delete(id);
  }

  class Timer {
    constructor(fire, delay, repeats) {
      Object.defineProperty(this, "plan", { value: { id: ++lastID, fire, delay, repeats } });
      this.refresh();
    }

    refresh() {
      const { id, fire, delay, repeats } = this.plan;
      clear(id);
      if (stopped) return this;
      running.set(id, engine.setTimeout(() => {
        running.delete(id);
        if (repeats) this.refresh();
        fire();
      }, delay));
      return this;
    }

    // A function lives until it is closed, whatever its timers do.
    ref() { return this; }
    unref() { return this; }
    hasRef() { return true; }
    [Symbol.toPrimitive]() { return this.plan.id; }
  }

  return {
    clear,
    // start hands each firing to run, which deals with what it throws.
    start(run, callback, delay, args, repeats) {
      if (typeof callback !== "function") throw new TypeError("a timer needs a function to call");
      delay = Number(delay);
      return new Timer(() => run(() => callback(...args)), delay >= 1 && delay < 2 ** 31 ? Math.trunc(delay) : 1, repeats);
    },
    // After stop, and until resume, new timers never fire.
    resume() {
      stopped = false;
    },
    stop() {
      stopped = true;
      [...running.keys()].forEach(clear);
    },
  };
}
