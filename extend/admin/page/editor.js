import { app } from "./app.js";
import { fill, h } from "./dom.js";
import { highlight } from "./highlight.js";

const lineHeight = 20;
const indent = "  ";

// editor is a transparent textarea over its own text in colours, so that typing, undo and screen readers are the browser's.
export function editor({ label, value = "", placeholder, onChange }) {
  const area = h("textarea", {
    value, placeholder, "aria-label": label, "aria-describedby": "editor-keys",
    spellcheck: false, autocapitalize: "off", wrap: "off", readOnly: app.info.readOnly,
  });
  const colours = h("pre"), numbers = h("pre"), band = h(".band", { hidden: true });
  const under = h(".under", { "aria-hidden": true }, colours);
  const el = h(".editor", h(".gutter", { "aria-hidden": true }, numbers), h(".text", band, under, area));
  let faultLine = 0;
  let indents = false; // Tab moves on until the code is clicked or typed in, and again after Escape

  function scroll() {
    colours.style.transform = `translate(${-area.scrollLeft}px, ${-area.scrollTop}px)`;
    numbers.style.transform = `translateY(${-area.scrollTop}px)`;
    band.style.transform = `translateY(${(faultLine - 1) * lineHeight - area.scrollTop}px)`;
  }

  function draw() {
    fill(colours, highlight(area.value));
    const all = area.value.split("\n").map((_, i) => i + 1 + "\n");
    fill(numbers, faultLine ? [all.slice(0, faultLine - 1).join(""), h("span.faulty", all[faultLine - 1]), all.slice(faultLine).join("")] : all.join(""));
    band.hidden = !faultLine;
    area.ariaInvalid = faultLine > 0;
    scroll();
  }

  // execCommand is the only way to change the text that keeps it in the undo history.
  const type = text => document.execCommand(text ? "insertText" : "delete", false, text);
  const lineStart = () => area.value.slice(0, area.selectionStart).lastIndexOf("\n") + 1;

  function shift(back) {
    if (!back && area.selectionStart === area.selectionEnd) return type(indent);
    const start = lineStart(), found = area.value.indexOf("\n", Math.max(area.selectionEnd - 1, area.selectionStart));
    const end = found < 0 ? area.value.length : found, before = area.value.slice(start, end), caret = area.selectionStart, ranged = caret < area.selectionEnd;
    const after = back ? before.replace(/^( {1,2}|\t)/gm, "") : before.replace(/^(?=.)/gm, indent);
    if (after === before) return;
    area.setSelectionRange(start, end);
    type(after);
    if (ranged) area.setSelectionRange(start, start + after.length);
    else area.selectionStart = area.selectionEnd = Math.max(start, caret + after.length - before.length);
  }

  area.onkeydown = e => {
    if (e.ctrlKey || e.metaKey || e.altKey || e.isComposing || area.readOnly) return;
    if (e.key === "Escape") indents = false;
    else if (e.key === "Tab" && indents) {
      e.preventDefault();
      shift(e.shiftKey);
    } else if (e.key === "Enter") {
      e.preventDefault();
      const line = area.value.slice(lineStart(), area.selectionStart);
      type("\n" + /^\s*/.exec(line)[0] + (/[{[(]$/.test(line) ? indent : ""));
    }
  };
  area.oninput = () => {
    [indents, faultLine] = [true, 0];
    draw();
    onChange(area.value);
  };
  area.onpointerdown = () => (indents = true);
  area.onblur = () => (indents = false);
  area.onscroll = scroll;
  draw();

  return {
    el,
    markLine(line) {
      faultLine = Math.min(line, area.value.split("\n").length);
      draw();
    },
    goTo(line, column) {
      const lines = area.value.split("\n"), index = Math.min(Math.max(line, 1), lines.length) - 1;
      const at = lines.slice(0, index).reduce((sum, text) => sum + text.length + 1, 0) + Math.min(Math.max(column - 1, 0), lines[index].length);
      area.focus();
      area.setSelectionRange(at, at);
      area.scrollTop = index * lineHeight - area.clientHeight / 2;
    },
  };
}
