const nodeHeight = 40, gapX = 40, gapY = 16, laneHeight = 2, margin = 20, headingHeight = 26;

const widthOf = name => Math.min(Math.max(name.length * 7.3 + 42, 104), 240);

// depths gives each plugin the length of its longest chain of dependencies.
function depths(needs) {
  const depth = new Map();
  const visit = name => {
    if (!depth.has(name)) {
      depth.set(name, 0); // ends a cycle, which plugins that are not loaded may have
      depth.set(name, Math.max(-1, ...needs.get(name).map(d => visit(d.name))) + 1);
    }
    return depth.get(name);
  };
  [...needs.keys()].forEach(visit);
  return depth;
}

// place stacks a column so that each box is near those that it comes from, and returns where it ends.
function place(column, x) {
  for (const box of column) box.wish = box.from.length ? box.from.reduce((sum, b) => sum + b.y + b.height / 2, 0) / box.from.length : 0;
  column.sort((a, b) => a.wish - b.wish);
  const width = Math.max(...column.map(box => (box.name ? widthOf(box.name) : 0)));
  // Boxes that would overlap form a run, which is centred on their wishes.
  const runs = [];
  for (const box of column) {
    let run = { boxes: [box], height: box.height + gapY, sum: box.wish - box.height / 2 };
    const top = r => Math.max(margin, r.sum / r.boxes.length);
    while (runs.length && top(runs.at(-1)) + runs.at(-1).height > top(run)) {
      const above = runs.pop();
      run = { boxes: [...above.boxes, ...run.boxes], height: above.height + run.height, sum: above.sum + run.sum - above.height * run.boxes.length };
    }
    runs.push(Object.assign(run, { top: top(run) }));
  }
  let y = margin;
  for (const run of runs) {
    y = Math.round(run.top);
    for (const box of run.boxes) {
      Object.assign(box, { x, y, width });
      y += box.height + gapY;
    }
  }
  return { right: x + width, bottom: y };
}

// layout puts each plugin to the right of those that it depends on. An edge that skips a column passes through a
// lane in it, so that it never runs behind a plugin. Plugins without edges go in a grid below, as wide as room.
export function layout(plugins, room) {
  const names = new Set(plugins.map(p => p.name));
  const needs = new Map(plugins.map(p => [p.name, p.dependencies.filter(d => names.has(d.name))]));
  const linked = new Set([...needs].flatMap(([name, list]) => (list.length ? [name, ...list.map(d => d.name)] : [])));
  const depth = depths(needs), columns = [], boxes = new Map(), lanes = new Map(), edges = [];
  const add = (level, box) => ((columns[level] ??= []).push(box), box);

  for (const { name } of plugins) {
    boxes.set(name, { name, height: nodeHeight, from: [] });
    if (linked.has(name)) add(depth.get(name), boxes.get(name));
  }
  for (const [name, list] of needs) {
    for (const d of list.filter(d => depth.get(d.name) < depth.get(name))) {
      const path = [boxes.get(d.name)];
      for (let level = depth.get(d.name) + 1; level < depth.get(name); level++) {
        const key = `${level} ${d.name}`;
        if (!lanes.has(key)) lanes.set(key, add(level, { height: laneHeight, from: [path.at(-1)] }));
        path.push(lanes.get(key));
      }
      boxes.get(name).from.push(path.at(-1));
      edges.push({ from: d.name, to: name, optional: d.optional, path: [...path, boxes.get(name)] });
    }
  }

  let right = margin - gapX, bottom = 0;
  for (const column of columns.filter(Boolean)) {
    const end = place(column, right + gapX);
    [right, bottom] = [end.right, Math.max(bottom, end.bottom)];
  }

  const loose = [...boxes.values()].filter(box => !linked.has(box.name));
  const width = Math.max(0, ...loose.map(box => widthOf(box.name)));
  const across = Math.max(1, Math.floor((room - 2 * margin + gapY) / (width + gapY)));
  const heading = linked.size && loose.length ? bottom + margin : null, top = heading ? heading + headingHeight : margin;
  loose.forEach((box, i) => {
    Object.assign(box, { width, x: margin + (i % across) * (width + gapY), y: top + Math.floor(i / across) * (nodeHeight + gapY) });
    [right, bottom] = [Math.max(right, box.x + width), box.y + nodeHeight];
  });
  return { boxes, edges, heading, width: Math.max(right, 0) + margin, height: bottom + margin };
}
