import { open, send } from "./api.js";
import { dialog } from "./dialog.js";
import { button, code, field, fill, h, loading, problem } from "./dom.js";

async function download(file, query) {
  const url = URL.createObjectURL(await (await open("function/export", query)).blob());
  h("a", { href: url, download: file }).click();
  setTimeout(() => URL.revokeObjectURL(url), 60_000);
}

// exportDialog saves all functions, or the one named.
export function exportDialog(name) {
  const said = h("div");
  const save = (label, file, query) => button(label, () => download(file, query).then(() => el.close(), error => fill(said, problem(error))));
  const el = dialog("Export functions", [
    h("p.dim", "What is deployed, in the formats of Node-RED. Changes that are not deployed are left out."),
    h(".actions", save("All, as JSON", "functions.json"),
      name && [save(`${name}.json`, `${name}.json`, { name }), save(`${name}.js`, `${name}.js`, { name, format: "library" })]),
    said,
  ], button("Close", () => el.close()));
}

// importDialog shows what a file or pasted text holds, and deploys it once that is confirmed.
export function importDialog(existing, done) {
  let source, latest = 0;
  const result = h("div", { "aria-live": "polite" }), log = h("pre.log");
  const file = h("input", { type: "file", accept: ".json,.js", onchange: () => ((text.value = ""), preview(file.files[0])) });
  const text = h("textarea", { rows: 5, spellcheck: false, oninput: () => ((file.value = ""), preview(text.value && new Blob([text.value]))) });
  const call = dryRun => send("POST", "function/import", { query: { file: source.name, dryRun }, body: source, progress: line => log.append(line + "\n") });

  async function preview(blob) {
    const mine = ++latest;
    source = blob;
    go.disabled = true;
    fill(result, blob && loading());
    await new Promise(resolve => setTimeout(resolve, 200)); // not for each key
    if (!blob || mine !== latest) return;
    const found = await call(true).catch(error => error);
    if (mine !== latest) return;
    go.disabled = !found.functions?.length;
    fill(result, found instanceof Error ? problem(found) : [
      h("ul.plain", found.functions?.map(f => h("li", code(f.name), " ", existing.includes(f.name) ? h("span.tag.warn", "replaces the deployed one") : h("span.tag", "new")))),
      found.notes?.map(note => h("p.dim", note)),
    ]);
  }

  const go = button("Deploy", async () => {
    go.disabled = true;
    await call(false).then(() => el.close(), error => fill(result, problem(error)));
    go.disabled = false;
    done();
  }, { className: "primary", disabled: true });
  const el = dialog("Import functions", [
    h("p.dim", "A Node-RED export, or a file of its library."), field("File", file), field("Or paste", text), result, log,
  ], [button("Cancel", () => el.close()), go]);
}
