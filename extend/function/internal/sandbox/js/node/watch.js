// watch runs in a thread of its own, so it works while the function's thread is stuck. It reads
// the host's lines, and ends the process when the host is gone or a limit is passed.
function watch() {
  const { parentPort, workerData } = require("worker_threads");
  const { mark, busyMS, memoryMB, answers, signals, ANSWERED, PROGRESS, WATCHED } = workerData;
  const kill = () => process.kill(process.pid, "SIGKILL");
  const die = (reason) => {
    try {
      require("fs").writeSync(2, `\n${mark}${reason}\0\n`);
    } finally {
      kill();
    }
  };

  const input = new (require("net").Socket)({ fd: 0, readable: true, writable: false });
  let partial = "";
  input.setEncoding("utf8").on("data", (chunk) => {
    const lines = chunk.split("\n");
    lines[0] = partial + lines[0];
    partial = lines.pop();
    for (const line of lines) {
      if (line[0] === "=") {
        answers.postMessage(line.slice(1));
        if (line[1] === "!") parentPort.postMessage("ping"); // the function's thread may be idle
        Atomics.store(signals, ANSWERED, 1);
        Atomics.notify(signals, ANSWERED);
      } else {
        parentPort.postMessage(line);
      }
    }
  });
  input.on("error", kill).on("close", () => {
    parentPort.postMessage("exit");
    setTimeout(kill, 750);
  });

  // Ticks are counted, not time: a machine that was asleep has not been busy.
  const tickMS = Math.max(1, Math.min(100, busyMS / 4));
  // Buffers and addons live outside the heap that V8 caps.
  const mostBytes = process.memoryUsage.rss() + 2 * memoryMB * 2 ** 20;
  let seen = 0;
  let stalled = 0;
  setInterval(() => {
    if (process.memoryUsage.rss() > mostBytes) die("memory");
    const progress = Atomics.load(signals, PROGRESS);
    stalled = progress === seen && Atomics.load(signals, WATCHED) ? stalled + 1 : 0;
    seen = progress;
    if (stalled * tickMS > busyMS) die("busy");
    if (stalled === 0) parentPort.postMessage("ping");
  }, tickMS);
}
