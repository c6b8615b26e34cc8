// Text and bytes.

function create(host) {
  const Buffer = host.global("Buffer");

  class DOMException extends Error {
    constructor(message = "", name = "Error") {
      super(message);
      Object.defineProperty(this, "name", { value: name, configurable: true });
    }
  }

  function btoa(text) {
    text = `${text}`;
    if (/[^\0-\xff]/.test(text)) throw new DOMException("Invalid character", "InvalidCharacterError");
    return Buffer.from(text, "latin1").toString("base64");
  }

  function atob(text) {
    text = `${text}`.replace(/[\t\n\f\r ]/g, "");
    if (text.length % 4 === 0) text = text.replace(/==?$/, "");
    if (text.length % 4 === 1 || /[^A-Za-z0-9+/]/.test(text)) throw new DOMException("Invalid character", "InvalidCharacterError");
    return Buffer.from(text, "base64").toString("latin1");
  }

  class TextEncoder {
    get encoding() { return "utf-8"; }
    encode(text = "") { return new Uint8Array(host.encode(`${text}`, "utf8")); }
    encodeInto(text, into) {
      const to = Buffer.from(into.buffer, into.byteOffset, into.length), written = to.write(text);
      return { read: to.toString("utf8", 0, written).length, written };
    }
  }

  // unfinished returns how many bytes at the end begin a character that is not complete.
  function unfinished(bytes, encoding) {
    if (encoding === "utf-16le") {
      const odd = bytes.length % 2;
      return odd + ((bytes[bytes.length - odd - 1] & 0xfc) === 0xd8 ? 2 : 0);
    }
    for (let back = 1; back <= 3; back++) {
      const byte = bytes[bytes.length - back];
      if ((byte & 0xc0) !== 0x80) return back < (byte >= 0xf0 ? 4 : byte >= 0xe0 ? 3 : byte >= 0xc0 ? 2 : 0) ? back : 0;
    }
    return 0;
  }

  class TextDecoder {
    #held = Buffer.alloc(0);
    #begun = false;

    constructor(label = "utf-8", options) {
      label = `${label}`.trim().toLowerCase();
      const encoding = /^(unicode-1-1-)?utf-?8$/.test(label) ? "utf-8" : /^utf-16(le)?$/.test(label) && "utf-16le";
      if (!encoding) throw new RangeError(`The "${label}" encoding is not supported by the embedded engine, which has utf-8 and utf-16le; Buffer also has latin1`);
      for (const [name, value] of Object.entries({ encoding, fatal: Boolean(options?.fatal), ignoreBOM: Boolean(options?.ignoreBOM) })) {
        Object.defineProperty(this, name, { value });
      }
    }

    decode(input = new ArrayBuffer(0), options) {
      if (!ArrayBuffer.isView(input) && !(input instanceof ArrayBuffer)) throw new TypeError("decode takes an ArrayBuffer or a view of one");
      const all = Buffer.concat([this.#held, Buffer.from(input.buffer ?? input, input.byteOffset ?? 0, input.byteLength)]);
      const wide = this.encoding === "utf-16le", rest = options?.stream || wide ? unfinished(all, this.encoding) : 0;
      const bytes = all.subarray(0, all.length - rest), cut = rest > 0 && !options?.stream;
      const raw = bytes.toString(this.encoding);
      let text = (wide ? Buffer.from(raw).toString() : raw) + (cut ? "\ufffd" : "");
      const bad = wide ? text !== raw : this.fatal && !host.isUTF8(bytes), first = !this.#begun;
      this.#held = all.subarray(options?.stream ? bytes.length : all.length);
      this.#begun = Boolean(options?.stream) && (this.#begun || text !== "");
      if (this.fatal && bad) throw new TypeError(`The encoded data was not valid for encoding ${this.encoding}`);
      if (first && !this.ignoreBOM && text[0] === "\ufeff") text = text.slice(1);
      return text;
    }
  }

  return { atob, btoa, TextEncoder, TextDecoder, DOMException };
}
