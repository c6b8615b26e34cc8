import { send } from "./api.js";
import { locked } from "./app.js";
import { busy, button, fill, h, loading, problem, spacer } from "./dom.js";
import { placeOf } from "./parts.js";

function parse(text) {
  let msg;
  try {
    msg = JSON.parse(text);
  } catch (error) {
    throw new Error(`The message is not JSON: ${error.message}`);
  }
  if (!msg || typeof msg !== "object" || Array.isArray(msg)) throw new Error('The message must be an object, such as {"payload": 1}.');
  return msg;
}

// trial gives a function a test message: the draft without deploying it, or the version that is deployed.
export function trial({ current, tabs, progress, isDirty }) {
  const message = h("textarea", { value: '{"payload": "hello"}', spellcheck: false, "aria-label": "Test message" });
  const result = h(".outcome", { tabIndex: 0, role: "log", "aria-label": "Outputs" }, h("p.dim", "Outputs, errors and log lines appear here."));
  const entry = (label, text, className) => h("div", { className: "entry " + className }, h("span", label), h("pre", text));

  async function run(call, ofDraft) {
    fill(result, loading());
    try {
      const { outputs, errors, logs } = await call(parse(message.value));
      // The lines of the deployed version are not those of a draft that has changed.
      const mine = ofDraft || !isDirty();
      if (mine) tabs.point(errors.find(e => e.detail)?.detail ?? null);
      const place = fault => (mine ? button(placeOf(fault), () => tabs.reveal(fault), { className: "link" }) : placeOf(fault));
      fill(result,
        errors.map(e => entry(e.detail ? place(e.detail) : "Error", e.detail?.message ?? e.error, "bad")),
        outputs.map(o => entry(`Output ${o.output + 1}`, JSON.stringify(o.msg, null, 2), "output")),
        logs.map(l => entry(l.level.toLowerCase(), l.text, "dim")),
        !outputs.length && !errors.length && h("p.dim", "It sent no message."));
    } catch (error) {
      fill(result, problem(error));
      if (error.detail?.part) tabs.point(error.detail);
    }
  }

  const tryDraft = msg => send("POST", "function/try", { body: { function: { ...current(), name: current().name || "draft" }, msg }, progress });
  const sendLive = msg => send("POST", `functions/${encodeURIComponent(current().name)}/send`, { body: msg });
  const tryButton = button("Try", () => busy(tryButton, () => run(tryDraft, true)), { title: "Run this code once, without deploying it", ...locked() });
  const sendButton = button("Send to deployed", () => busy(sendButton, () => run(sendLive)), { title: "Its outputs also go down their wires", ...locked() });

  return { el: h("section.trial", h("header", h("h3", "Test message"), spacer(), tryButton, sendButton), message, result), tryButton, sendButton };
}
