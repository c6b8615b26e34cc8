// Compiles the sources on standard input, runs none, and prints the first syntax error as JSON.
const sources = JSON.parse(require("fs").readFileSync(0, "utf8"));
for (const [index, source] of sources.entries()) {
  try {
    new (require("vm").Script)(source, { filename: "part" });
  } catch (error) {
    // The stack opens with "part:LINE", that line, and carets under the fault.
    const [place, , carets = ""] = error.stack.split("\n");
    const line = Number(place.split(":")[1]) || 0;
    console.log(JSON.stringify({ index, line, column: carets.indexOf("^") + 1, message: String(error) }));
    break;
  }
}
