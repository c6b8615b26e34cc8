// Calls Buffer with seeded arguments, and returns a line for each call with its outcome.
let seed = msg.seed;
const below = (n) => (seed = (seed * 48271) % 2147483647) % n;
const pick = (list) => list[below(list.length)];
const many = (most, make) => Array.from({ length: below(most + 1) }, make);
const bytes = () => Buffer.from(many(12, () => pick([0, 1, 97, 98, 127, 128, 0xa9, 0xbd, 0xbf, 0xc3, 0xe0, 0xed, 0xef, 0xf0, 0x9f, 255, below(256)])));
const text = () => many(6, () => pick(["a", "b", "0", "f", "Z", "é", "€", "😀", "\ud800", " ", "-", "/"])).join("");
const ascii = () => many(10, () => pick([..."abAF019+/-_ \n=z"])).join("");
const encoding = () => pick(["utf8", "UTF-8", "hex", "base64", "base64url", "latin1", "binary", "ascii", "utf16le", "ucs2", undefined]);
const textual = () => pick(["utf8", "latin1", "utf16le", undefined]);
const place = () => pick([undefined, 0, 1, 2, 3, 5, 20, -1, -3]);
const inside = (b) => below(b.length + 1);
const needle = () => pick([97, 353, "a", "ab", "é", "", Buffer.from([98])]);
const number = () => pick([0, 1, -1, 1.5, -1.5, 127, 128, -129, 255, 256, 65535, -32768, 2 ** 31, 2 ** 32 - 1, -(2 ** 40), 2 ** 47]);
const order = () => pick(["LE", "BE"]);
const fixed = () => pick(["UInt8", "Int8", ...["UInt16", "Uint16", "Int16", "UInt32", "Int32", "Float", "Double"].map((name) => name + order())]);
const sized = () => pick(["UInt", "Int"]) + order();
const big = () => pick(["BigUInt64", "BigInt64"]) + order();

const statics = [
  () => ["from", text(), textual()], () => ["from", ascii(), encoding()], () => ["from", pick([[257, -1, 1.5], 3, null, bytes(), bytes().toJSON()])],
  () => ["from", new Uint8Array([1, 2, 3, 4]).buffer, below(5)], () => ["from", "a", "nope"], () => ["byteLength", text(), textual()],
  () => ["alloc", pick([0, 5, -1]), pick([undefined, 7, "ab", "é"])], () => ["concat", many(3, bytes), pick([undefined, 0, 4, 30])],
  () => ["compare", bytes(), bytes()], () => ["isBuffer", pick([bytes(), new Uint8Array(1), "a"])], () => ["isEncoding", pick([encoding(), "nope"])],
];
const methods = [
  () => ["toString", encoding(), place(), place()], () => ["toString"], () => [pick(["slice", "subarray"]), place(), place()],
  () => [pick(["indexOf", "lastIndexOf", "includes"]), needle(), place()], () => [pick(["equals", "compare"]), bytes()],
  (b) => ["write", text(), inside(b), pick(["utf8", "latin1", "utf16le"])], (b) => ["write", text(), inside(b), inside(b)], () => ["write", ascii(), "hex"],
  (b) => ["fill", needle(), inside(b), inside(b)], (b) => ["copy", bytes(), below(6), inside(b), below(14)], () => [pick(["swap16", "swap32", "swap64", "reverse"])],
  () => ["read" + fixed(), place()], () => ["write" + fixed(), number(), place()], () => ["read" + big(), place()],
  () => ["read" + sized(), place(), below(8)], () => ["write" + sized(), number(), place(), below(8)],
  () => ["write" + big(), pick([1n, -1n, 2n ** 63n]), place()], () => ["map", (byte) => byte + 1],
];

const tell = (v) => {
  if (Buffer.isBuffer(v)) return `<${Array.from(v)}>`;
  if (typeof v === "string") return `"${v.split("").map((char) => (/[ -~]/.test(char) ? char : "\\" + char.charCodeAt(0))).join("")}"`;
  return Array.isArray(v) ? `[${v.map(tell)}]` : typeof v === "function" ? "function" : String(v);
};
const lines = [];
for (let i = 0; i < msg.calls; i++) {
  const self = below(3) ? Buffer.concat([Buffer.alloc(2), bytes()]).subarray(2) : Buffer;
  const [name, ...args] = pick(self === Buffer ? statics : methods)(self);
  let line = `${tell(self)}.${name}${tell(args)} = `;
  try {
    line += tell([self[name](...args), self, args]);
  } catch (error) {
    line += "throws";
  }
  lines.push(line);
}
const whole = new Buffer("abc");
whole.slice(1)[0] = 120;
lines.push(`${whole} ${JSON.stringify(whole)} ${whole instanceof Uint8Array} ${[...whole]}`);
return { lines };
