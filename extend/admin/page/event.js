import { travel } from "./app.js";
import { button, code, facts, h, pluginLink, problem, spacer } from "./dom.js";
import { clock, duration, moment } from "./format.js";

// eventDetail is the side panel for one event of the journal.
export function eventDetail(e, close) {
  const { seq, time, owner, error, duration: took, ...rest } = e;
  const showState = () => {
    travel(seq);
    location.hash = "#/plugins";
  };
  return [
    h("header", h("h2", `Event #${seq}`), spacer(), button("Close", close, { className: "quiet" })),
    error && problem(error),
    facts([
      ["time", moment(time) + clock(time).slice(8)], ["owner", pluginLink(owner)], ["duration", took && duration(took)],
      ...Object.entries(rest).map(([name, value]) => [name, code([value].flat().join(", "))]),
    ]),
    h(".actions", button("Show the app as of this event", showState)),
  ];
}
