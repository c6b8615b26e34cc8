// One run of one part: initialize, finalize, or the body for one message. Each run has its own
// `node` and timers, so what it sends or throws later is still known to be its own.

// describe finds the innermost place in the function's own text, whose first line is a wrapper.
function describe(error, part, stack) {
  const fault = { part, message: show(error) };
  try {
    const place = /tenon-(initialize|body|finalize):(\d+):(\d+)/.exec(error?.stack ?? stack);
    if (place) Object.assign(fault, { part: place[1], line: place[2] - 1, column: Number(place[3]) });
  } catch (_) {
    // Anything can be thrown, even an object that throws when it is read.
  }
  return fault;
}

function kindOf(value) {
  if (isBuffer(value)) return "a Buffer";
  return Array.isArray(value) ? "an array" : "a " + typeof value;
}

function createRun({ engine, code, emit, log, timers, holdings, outgoing, onClose }, id, part, msgid) {
  const owner = { part, timers: 0, changed: () => reviewSoon() };
  let style = ""; // how the body uses node.done, once it has returned
  let sent = false;

  function end(fault) {
    style = "";
    if (part === "finalize") timers.stop();
    outgoing.inOrder(() => emit({ type: "end", id, fault }));
  }
  const fail = (error) => end(describe(error, part));
  const report = (error) => emit({ type: "error", id, fault: describe(error, part, new Error().stack) });

  // review ends a message whose code calls node.done only for errors, once none can be expected.
  // Node.js has callbacks other than timers, so there only an output shows that the work is over.
  function review() {
    const idle = owner.timers === 0;
    if (style === "direct" ? sent || idle : style === "nested" && idle && (sent || !engine.isProcess)) end();
  }
  const reviewSoon = () => style && engine.setTimeout(review, 0);

  function returned(result, doneStyle) {
    send(result);
    if (doneStyle === "none") return end();
    style = doneStyle === "always" ? "" : doneStyle;
    if (style === "direct") review();
    else reviewSoon(); // after the reactions that are ready
  }

  // attempt runs user code, which may throw, reject, or be stopped by the engine.
  function attempt(work, timeout, resolved) {
    holdings.begin();
    outgoing.flush();
    engine.guard(() => {
      try {
        const result = work();
        if (result instanceof Promise) result.then(resolved).catch(fail);
      } catch (error) {
        fail(error);
      }
    }, timeout, id, part);
  }

  function sendOne(index, msg, copy) {
    if (msg === null || msg === undefined) return;
    if (!isObject(msg) || Array.isArray(msg) || isBuffer(msg)) {
      return report(`tried to send ${kindOf(msg)} on output ${index}: a message is an object, such as {payload: value}`);
    }
    if (index >= code.outputs) return;
    sent = true;
    if (copy) outgoing.inOrder(write(index, msg));
    else outgoing.later(() => write(index, msg)());
  }

  // write copies a message, and returns what sends the copy.
  function write(index, msg) {
    try {
      const text = JSON.stringify({ ...msg, _msgid: msgid ?? msg._msgid ?? generateId() });
      return () => emit({ type: "output", id, index, text });
    } catch (error) {
      report(`the message for output ${index} cannot be written as JSON: ${show(error)}`);
      return () => {};
    }
  }

  function send(outputs, copy) {
    (Array.isArray(outputs) ? outputs : [outputs]).forEach((messages, index) => {
      if (!messages) return; // false, 0 and "" too, as in Node-RED
      for (const msg of Array.isArray(messages) ? messages : [messages]) sendOne(index, msg, copy !== false);
    });
    reviewSoon();
  }

  const node = {
    id: code.id,
    name: code.name,
    path: code.id,
    outputCount: code.outputs,
    send,
    done(error) {
      if (part === "body") end(error ? describe(error, part, new Error().stack) : undefined);
      else if (error) report(error);
    },
    // A function node has no other event that Node-RED emits.
    on(event, listener) {
      if (event === "input") throw new Error('a function cannot listen to "input": its body is what gets each message');
      if (typeof listener !== "function") throw new TypeError("node.on needs a function to call");
      if (event === "close") onClose(listener);
    },
    error: report,
    warn: (value) => log("warn", show(value)),
    log: (value) => log("info", show(value)),
    debug: (value) => log("debug", show(value)),
    trace: (value) => log("trace", show(value)),
    status: (status) => emit({ type: "status", text: JSON.stringify(isObject(status) ? status : { text: status ?? undefined }) }),
  };

  const timer = (callback, delay, args, repeats) => timers.start(owner, () => attempt(() => {
    if (typeof callback !== "function") throw new TypeError("a timer needs a function to call"); // only now, as in Node-RED
    return callback.apply(node, args);
  }, 0), delay, repeats);
  const setTimeout = (callback, delay, ...args) => timer(callback, delay, args, false);
  setTimeout[Symbol.for("nodejs.util.promisify.custom")] = (delay, value) =>
    new Promise((resolve) => setTimeout(resolve, delay, value));
  return {
    node, end, returned, attempt, setTimeout,
    setInterval: (callback, delay, ...args) => timer(callback, delay, args, true),
    setImmediate: (callback, ...args) => timer(callback, 0, args, false),
  };
}

// createOutgoing keeps events in order behind a message that is not copied until the code pauses.
function createOutgoing() {
  const waiting = [];
  function flush() {
    if (waiting.length > 0) waiting.splice(0).forEach((step) => step());
  }
  return {
    flush,
    inOrder: (step) => void (waiting.length > 0 ? waiting.push(step) : step()),
    later(step) {
      if (waiting.push(step) === 1) Promise.resolve().then(flush);
    },
  };
}
