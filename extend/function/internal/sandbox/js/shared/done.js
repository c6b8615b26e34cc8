// How a body uses node.done decides when its messages are done. The engine's parser is the judge:
// each use is replaced with something that compiles only in certain places.

// doneStyle returns one of:
//   "none"    it doesn't use node.done
//   "always"  it calls node.done() with no argument, which promises a call on every path, as in Node-RED
//   "direct"  it only passes errors, from the body's own statements
//   "nested"  it only passes errors, and may do so from a callback
function doneStyle(text, compile) {
  const use = (rest) => new RegExp(`(^|[^\\w$.])node\\s*\\??\\.\\s*done\\b${rest}`, "g");
  function compiles(source) {
    try {
      compile(source);
      return true;
    } catch (_) {
      return false;
    }
  }
  // In a comment or a string, and only there, "@" compiles.
  function has(pattern) {
    const marked = text.replace(pattern, "$&@");
    return marked !== text && !compiles(`(async function(){\n${marked}\n})`);
  }
  if (!text.includes("done") || !has(use(""))) return "none";
  if (has(use("(?=\\s*\\(\\s*\\))"))) return "always";
  // "yield 0" compiles in a generator, but in no function inside it.
  const yielding = text.replace(use("(?=\\s*\\()"), "$1(yield 0)").replace(use(""), "$&@")
    .replace(/\bfor\s+await\b/g, "for").replace(/\bawait\b/g, "void");
  return compiles(`(function*(){\n${yielding}\n})`) ? "direct" : "nested";
}
