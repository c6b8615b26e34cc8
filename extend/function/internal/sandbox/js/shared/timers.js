// Timers, built on the engine's one-shot timer so that they can all be cleared together.

function createTimers(engine) {
  const running = new Map(); // id -> {handle, plan, due}
  let lastID = 0;
  let stopped = false;

  function clear(timer) {
    const id = Number(timer);
    if (!running.has(id)) return;
    const { handle, plan: { owner } } = running.get(id);
    engine.clearTimeout(handle);
    running.delete(id);
    owner.timers--;
    owner.changed();
  }

  class Timer {
    constructor(owner, fire, delay, repeats) {
      Object.defineProperty(this, "plan", { value: { id: ++lastID, owner, fire, delay, repeats } });
      this.refresh();
    }

    refresh() {
      const { id, owner, fire, delay, repeats } = this.plan;
      clear(id);
      if (stopped) return this;
      const handle = engine.setTimeout(() => {
        clear(id);
        if (repeats) this.refresh();
        fire();
      }, delay);
      running.set(id, { handle, plan: this.plan, due: Date.now() + delay });
      owner.timers++;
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
    // start counts the timer in owner.timers while it runs, and calls owner.changed after that.
    start(owner, fire, delay, repeats) {
      delay = Number(delay);
      return new Timer(owner, fire, delay >= 1 && delay < 2 ** 31 ? Math.trunc(delay) : 1, repeats);
    },
    // linger waits for the timers that fire within ms, and resolves to the plans of those that are left.
    // An interval that initialize set is meant to run for ever, so it is not waited for.
    async linger(ms) {
      const limit = Date.now() + ms;
      const awaited = ({ plan, due }) => due <= limit && !(plan.repeats && plan.owner.part === "initialize");
      while ([...running.values()].some(awaited)) await new Promise((resolve) => engine.setTimeout(resolve, 5));
      return Array.from(running.values(), ({ plan }) => plan);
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
