// tidy returns a function without what is empty, so that two that mean the same are equal. It keeps every other field,
// whether or not the page knows it.
export function tidy(f) {
  const wires = (f.wires ?? []).map(list => (list ?? []).filter(w => w.hook || w.function));
  while (wires.length && !wires.at(-1).length) wires.pop();
  const modules = (f.modules ?? []).filter(m => m.spec || m.var).map(m => ({ ...m, private: m.private || undefined }));
  const fields = Object.entries({ ...f, wires, modules, outputs: f.outputs > 1 && f.outputs });
  return Object.fromEntries(fields.filter(([, value]) => value && value.length !== 0).sort(([a], [b]) => (a < b ? -1 : 1)));
}

export const same = (a, b) => JSON.stringify(tidy(a)) === JSON.stringify(tidy(b));
