import { h } from "./dom.js";

const keywords = "async await break case catch class const continue default delete do else extends false finally for function if in " +
  "instanceof let new null of return switch this throw true try typeof undefined var void while yield";

const tokens = new RegExp([
  /(?<comment>\/\/.*|\/\*[^]*?(?:\*\/|$))/,
  /(?<string>"(?:\\.|[^"\\\n])*"?|'(?:\\.|[^'\\\n])*'?|`(?:\\[^]|[^`\\])*`?)/,
  /(?<digits>\b\d[\w.]*)/,
  new RegExp(`(?<keyword>(?<![.$])\\b(?:${keywords.replaceAll(" ", "|")})\\b)`),
].map(part => part.source).join("|"), "g");

// Past this length, colours would make typing slow.
const most = 30_000;

// highlight returns JavaScript as text and coloured spans. It knows nothing of regular expressions.
export function highlight(source) {
  if (source.length > most) return source;
  const parts = [];
  let end = 0;
  for (const match of source.matchAll(tokens)) {
    parts.push(source.slice(end, match.index), h("span." + Object.keys(match.groups).find(name => match.groups[name]), match[0]));
    end = match.index + match[0].length;
  }
  return [parts, source.slice(end)];
}
