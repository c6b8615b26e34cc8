import { fill, h, mark, svg } from "./dom.js";
import { count } from "./format.js";
import { layout } from "./layers.js";

function curve(path) {
  const middle = box => box.y + box.height / 2;
  return path.slice(1).reduce((d, box, i) => {
    const x = path[i].x + path[i].width, bend = (x + box.x) / 2;
    return `${d} H${x} C${bend} ${middle(path[i])} ${bend} ${middle(box)} ${box.x} ${middle(box)}`;
  }, `M${path[0].x + path[0].width} ${middle(path[0])}`);
}

// nearest finds the box that an arrow key leads to.
function nearest(boxes, from, [dx, dy]) {
  let best, least = Infinity;
  for (const box of boxes.values()) {
    const along = (box.x - from.x) * dx + (box.y - from.y) * dy, aside = Math.abs((box.x - from.x) * dy + (box.y - from.y) * dx);
    if (along > 0 && along + 3 * aside < least) [best, least] = [box, along + 3 * aside];
  }
  return best;
}

// graph draws plugins as buttons over their edges. It is one stop for Tab, and the arrow keys move within it.
export function graph(onSelect) {
  const el = h(".graph", { role: "group", "aria-label": "Plugin graph" });
  let plan, nodes = new Map(), lines = [];

  function draw(plugins, room) {
    plan = layout(plugins, room);
    lines = plan.edges.map(edge => svg("path", { d: curve(edge.path), class: edge.optional ? "optional" : "" }));
    nodes = new Map(plugins.map(p => {
      const { x, y, width, height } = plan.boxes.get(p.name);
      return [p.name, h("button.node", {
        "data-key": p.name, "data-state": p.state, title: p.name, "aria-label": `${p.name}, ${p.state}`, onclick: () => onSelect(p.name),
        style: { left: x + "px", top: y + "px", width: width + "px", height: height + "px" },
      }, mark(p.state), h("span.name", p.name), h("small", p.state === "active" ? count(p.effects.length, "effect") : p.state))];
    }));
    Object.assign(el.style, { width: plan.width + "px", height: plan.height + "px" });
    fill(el, svg("svg", { width: plan.width, height: plan.height, "aria-hidden": true }, ...lines),
      plan.heading && h("h3", { style: { top: plan.heading + "px" } }, "On their own"), [...nodes.values()]);
  }

  function highlight(selected, matches) {
    const stop = nodes.has(selected) ? selected : nodes.keys().next().value;
    nodes.forEach((node, name) => {
      node.ariaPressed = name === selected;
      node.tabIndex = name === stop ? 0 : -1;
      node.classList.toggle("faded", !matches(`${name} ${node.dataset.state}`));
    });
    plan.edges.forEach((edge, i) => {
      if (lines[i].classList.toggle("lit", edge.from === selected || edge.to === selected)) lines[i].parentNode.append(lines[i]);
    });
  }

  el.onkeydown = e => {
    const direction = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] }[e.key];
    if (!direction || e.altKey) return;
    e.preventDefault();
    const next = nearest(plan.boxes, plan.boxes.get(e.target.dataset.key), direction);
    if (!next) return;
    nodes.get(next.name).focus();
    onSelect(next.name);
  };

  return { el, draw, highlight, node: name => nodes.get(name) };
}
