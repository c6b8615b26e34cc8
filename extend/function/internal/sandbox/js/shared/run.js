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
  if (Buffer.isBuffer(value)) return "a Buffer";
  return Array.isArray(value) ? "an array" : "a " + typeof value;
}

function createRun({ engine, code, emit, log, timers, warnOnce }, id, part, msgid) {
  function end(fault) {
    if (part === "finalize") timers.stop();
    emit({ type: "end", id, fault });
  }
  const fail = (error) => end(describe(error, part));
  const report = (error) => emit({ type: "error", id, fault: describe(error, part, new Error().stack) });

  // attempt runs user code, which may throw, reject, or be stopped by the engine.
  function attempt(work, timeout, resolved) {
    engine.guard(() => {
      try {
        const result = work();
        if (result instanceof Promise) result.then(resolved).catch(fail);
      } catch (error) {
        fail(error);
      }
    }, timeout, id, part);
  }

  function sendOne(index, msg) {
    if (msg === null || msg === undefined) return;
    if (!isObject(msg) || Array.isArray(msg) || Buffer.isBuffer(msg)) {
      return report(`tried to send ${kindOf(msg)} on output ${index}: a message is an object, such as {payload: value}`);
    }
    if (index >= code.outputs) {
      return warnOnce(`messages for output ${index} are dropped: the function has ${code.outputs} output(s)`);
    }
    let text;
    try {
      text = JSON.stringify({ ...msg, _msgid: msgid ?? msg._msgid ?? generateId() });
    } catch (error) {
      return report(`the message for output ${index} cannot be written as JSON: ${show(error)}`);
    }
    emit({ type: "output", id, index, text });
  }

  function send(outputs) {
    (Array.isArray(outputs) ? outputs : [outputs]).forEach((messages, index) => {
      for (const msg of Array.isArray(messages) ? messages : [messages]) sendOne(index, msg);
    });
  }

  const node = {
    id: code.id,
    name: code.name,
    path: code.id,
    outputCount: code.outputs,
    send,
    done(error) {
      const failed = error !== undefined && error !== null;
      if (part === "body") end(failed ? describe(error, part, new Error().stack) : undefined);
      else if (failed) report(error);
    },
    error: report,
    warn: (value) => log("warn", show(value)),
    log: (value) => log("info", show(value)),
    debug: (value) => log("debug", show(value)),
    trace: (value) => log("trace", show(value)),
    status: (status) => emit({ type: "status", text: JSON.stringify(isObject(status) ? status : { text: status ?? undefined }) }),
  };

  const fire = (callback) => attempt(callback, 0);
  return {
    node, send, end, attempt,
    setTimeout: (callback, delay, ...args) => timers.start(fire, callback, delay, args, false),
    setInterval: (callback, delay, ...args) => timers.start(fire, callback, delay, args, true),
    setImmediate: (callback, ...args) => timers.start(fire, callback, 0, args, false),
  };
}
