// Buffer. The host provides the text encodings (see encoding.go).

function create(codec) {
  const encodings = new Map(Object.entries({
    utf8: "utf8", "utf-8": "utf8", hex: "hex", base64: "base64", base64url: "base64url", ascii: "ascii",
    latin1: "latin1", binary: "latin1", utf16le: "utf16le", "utf-16le": "utf16le", ucs2: "utf16le", "ucs-2": "utf16le",
  }));
  const adopt = (bytes) => Object.setPrototypeOf(bytes, Buffer.prototype);
  const encode = (text, encoding) => adopt(new Uint8Array(codec.encode(text, encodingOf(encoding))));
  const clamp = (value, fallback, most) => (value === undefined ? fallback : Math.min(Math.max(Math.trunc(value) || 0, 0), most));
  const view = (bytes, start, end) => new Uint8Array(bytes.buffer, bytes.byteOffset + start, Math.max(end - start, 0));

  function encodingOf(name) {
    const encoding = encodings.get(String(name || "utf8").toLowerCase());
    if (!encoding) throw new TypeError("Unknown encoding: " + name);
    return encoding;
  }

  function bytesOf(value) {
    if (!(value instanceof Uint8Array)) throw new TypeError("expected a Buffer or a Uint8Array");
    return value;
  }

  function Buffer(value, ...rest) {
    return typeof value === "number" ? Buffer.alloc(value) : Buffer.from(value, ...rest);
  }
  Object.setPrototypeOf(Buffer, Uint8Array);
  Object.setPrototypeOf(Buffer.prototype, Uint8Array.prototype);

  const define = (target, members) => {
    for (const [name, value] of Object.entries(members)) Object.defineProperty(target, name, { value, writable: true, configurable: true });
  };

  define(Buffer, {
    from(value, encodingOrOffset, length) {
      if (typeof value === "string") return encode(value, typeof encodingOrOffset === "string" ? encodingOrOffset : "utf8");
      if (value instanceof ArrayBuffer) return adopt(new Uint8Array(value, encodingOrOffset, length));
      if (value instanceof String) return Buffer.from(String(value), encodingOrOffset);
      if (typeof value === "object" && value !== null) {
        if (value.length !== undefined) return adopt(new Uint8Array(value));
        if (value.type === "Buffer" && Array.isArray(value.data)) return adopt(new Uint8Array(value.data));
      }
      throw new TypeError("Buffer.from takes a string, a Buffer, an ArrayBuffer or an array");
    },
    alloc(size, fill, encoding) {
      if (typeof size !== "number") throw new TypeError("the size of a Buffer must be a number");
      if (!(size >= 0 && size < 2 ** 31)) throw new RangeError(`the size of a Buffer is out of range: ${size}`);
      const buffer = adopt(new Uint8Array(size));
      return fill === undefined ? buffer : buffer.fill(fill, 0, buffer.length, encoding);
    },
    allocUnsafe: (size) => Buffer.alloc(size),
    allocUnsafeSlow: (size) => Buffer.alloc(size),
    of: (...bytes) => Buffer.from(bytes),
    isBuffer: (value) => value instanceof Buffer,
    isEncoding: (name) => typeof name === "string" && encodings.has(name.toLowerCase()),
    byteLength(value, encoding) {
      if (typeof value === "string") return encode(value, encoding).length;
      if (ArrayBuffer.isView(value) || value instanceof ArrayBuffer) return value.byteLength;
      throw new TypeError("Buffer.byteLength takes a string, a Buffer or an ArrayBuffer");
    },
    compare(a, b) {
      const common = Math.min(bytesOf(a).length, bytesOf(b).length);
      for (let i = 0; i < common; i++) if (a[i] !== b[i]) return a[i] < b[i] ? -1 : 1;
      return Math.sign(a.length - b.length);
    },
    concat(list, length) {
      if (!Array.isArray(list)) throw new TypeError("Buffer.concat takes an array");
      const whole = Buffer.alloc(list.length === 0 ? 0 : length ?? list.reduce((sum, part) => sum + bytesOf(part).length, 0));
      list.reduce((at, part) => at + Buffer.prototype.copy.call(bytesOf(part), whole, at), 0);
      return whole;
    },
  });

  function search(buffer, value, from, encoding, step) {
    if (typeof from === "string") [from, encoding] = [undefined, from];
    const needle = typeof value === "number" ? [value & 255] : typeof value === "string" ? encode(value, encoding) : bytesOf(value);
    const last = buffer.length - needle.length;
    let at = Math.trunc(from);
    if (Number.isNaN(at)) at = step > 0 ? 0 : buffer.length;
    if (at < 0) at += buffer.length;
    if (needle.length === 0) return clamp(at, 0, buffer.length);
    for (at = step > 0 ? Math.max(at, 0) : Math.min(at, last); at >= 0 && at <= last; at += step) {
      let same = 0;
      while (same < needle.length && buffer[at + same] === needle[same]) same++;
      if (same === needle.length) return at;
    }
    return -1;
  }

  function swap(buffer, size) {
    if (buffer.length % size) throw new RangeError(`Buffer size must be a multiple of ${size * 8}-bits`);
    for (let at = 0; at < buffer.length; at += size) view(buffer, at, at + size).reverse();
    return buffer;
  }

  define(Buffer.prototype, {
    toString(encoding, start, end) {
      const part = view(this, clamp(start, 0, this.length), clamp(end, this.length, this.length));
      return codec.decode(part.buffer, part.byteOffset, part.length, encodingOf(encoding));
    },
    toLocaleString(...args) { return this.toString(...args); },
    toJSON() { return { type: "Buffer", data: Array.from(this) }; },
    slice(start, end) { return this.subarray(start, end); },
    equals(other) { return Buffer.compare(this, other) === 0; },
    compare(other, otherStart, otherEnd, start, end) {
      return Buffer.compare(this.subarray(start, end), bytesOf(other).subarray(otherStart, otherEnd));
    },
    copy(target, at = 0, start = 0, end = this.length) {
      if (at < 0 || start < 0 || end < 0 || start > this.length) throw new RangeError("an offset is out of range");
      const part = view(this, start, Math.min(end, this.length, start + bytesOf(target).length - at));
      if (part.length > 0) target.set(part, at);
      return part.length;
    },
    write(text, ...rest) {
      if (typeof text !== "string") throw new TypeError("write takes a string");
      const encoding = encodingOf(rest.find((argument) => typeof argument === "string"));
      const [at = 0, most = this.length] = rest.map((argument) => (typeof argument === "string" ? undefined : argument));
      if (at < 0 || at > this.length || most < 0 || most > this.length) throw new RangeError("an offset is out of range");
      const bytes = encode(text, encoding);
      let count = Math.min(bytes.length, most, this.length - at);
      // No character is written in part.
      if (encoding === "utf16le") count -= count % 2;
      while (encoding === "utf8" && (bytes[count] & 0xc0) === 0x80) count--;
      return bytes.copy(this, at, 0, count);
    },
    fill(value, ...rest) {
      const [start = 0, end = this.length] = rest.map((argument) => (typeof argument === "string" ? undefined : argument));
      if (start < 0 || end < 0 || end > this.length) throw new RangeError("an offset is out of range");
      let pattern = value instanceof Uint8Array ? value : [value & 255];
      if (typeof value === "string" && value !== "") pattern = encode(value, rest.find((argument) => typeof argument === "string"));
      if (pattern.length === 0) throw new TypeError("the value to fill with holds no bytes");
      if (pattern.length === 1) return Uint8Array.prototype.fill.call(this, pattern[0], start, end);
      for (let at = start; at < end; at++) this[at] = pattern[(at - start) % pattern.length];
      return this;
    },
    indexOf(value, from, encoding) { return search(this, value, from, encoding, 1); },
    lastIndexOf(value, from, encoding) { return search(this, value, from, encoding, -1); },
    includes(value, from, encoding) { return search(this, value, from, encoding, 1) >= 0; },
    swap16() { return swap(this, 2); },
    swap32() { return swap(this, 4); },
    swap64() { return swap(this, 8); },
  });
  define(Buffer.prototype, numberMethods());
  return { Buffer };
}
