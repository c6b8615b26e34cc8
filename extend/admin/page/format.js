const digits = new Intl.NumberFormat("en");

export const number = n => digits.format(n);

export const count = (n, noun, plural = noun + "s") => `${number(n)} ${n === 1 ? noun : plural}`;

export function duration(ns = 0) {
  if (ns < 1e6) return `${Math.round(ns / 1e3)} µs`;
  if (ns < 1e9) return `${(ns / 1e6).toFixed(1)} ms`;
  return ns < 120e9 ? `${(ns / 1e9).toFixed(2)} s` : `${Math.round(ns / 60e9)} min`;
}

export const size = (bytes = 0) => (bytes < 1e6 ? `${Math.ceil(bytes / 1e3)} kB` : `${(bytes / 1e6).toFixed(1)} MB`);

const pad = (n, width = 2) => String(n).padStart(width, "0");

export function clock(time) {
  const d = new Date(time);
  return `${pad(d.getHours())}:${pad(d.getMinutes())}:${pad(d.getSeconds())}.${pad(d.getMilliseconds(), 3)}`;
}

export function moment(time) {
  const d = new Date(time);
  return d.getFullYear() > 1 ? `${d.getFullYear()}-${pad(d.getMonth() + 1)}-${pad(d.getDate())} ${clock(time).slice(0, 8)}` : "";
}

// between is in nanoseconds, which a Date would round away.
export function between(from, to) {
  const fraction = time => Number(/\.\d+/.exec(time)?.[0] ?? 0);
  const seconds = time => Math.floor(Date.parse(time) / 1e3);
  return (seconds(to) - seconds(from) + fraction(to) - fraction(from)) * 1e9;
}

// describe says in a few words what an event of the journal is about.
export function describe(e) {
  if (e.kind === "plugin") return e.detail ? `${e.status}: ${e.detail}` : e.status;
  if (e.kind === "commit") return `${count(e.instances?.length ?? 0, "instance")} served`;
  if (e.kind === "middleware") return e.names?.join(" → ") ?? "none";
  if (e.kind === "request") return `${e.name}: ${e.code}`;
  if (e.kind === "dropped") return `${count(e.count, "timing event")} lost`;
  return [e.type, e.name, e.hook && e.hook !== e.name && (e.name ? "on " : "") + e.hook].filter(Boolean).join(" ");
}

export const failed = e => Boolean(e.outcome && e.outcome !== "ok") || e.status === "failed";

// matcher returns a test for text that holds every word of the query.
export function matcher(query) {
  const words = query.toLowerCase().split(/\s+/).filter(Boolean);
  return text => {
    const lower = text.toLowerCase();
    return words.every(word => lower.includes(word));
  };
}

export function groupBy(items, keyOf) {
  const groups = new Map();
  for (const item of items) {
    const key = keyOf(item);
    if (groups.has(key)) groups.get(key).push(item);
    else groups.set(key, [item]);
  }
  return groups;
}
