// Random bytes, digests and HMAC: as the global crypto has them, and as the module does.

function create(host) {
  const Buffer = host.global("Buffer"), DOMException = host.global("DOMException");
  const have = "md5, sha1, sha224, sha256, sha384, sha512, sha3-256 and sha3-512";

  function bytesOf(value, encoding, textToo) {
    if (typeof value === "string" && textToo) return Buffer.from(value, encoding);
    if (ArrayBuffer.isView(value)) return Buffer.from(value.buffer, value.byteOffset, value.byteLength);
    if (value instanceof ArrayBuffer) return Buffer.from(value);
    throw new TypeError(`want ${textToo ? "a string, " : ""}a Buffer, an ArrayBuffer or a view of one`);
  }

  function digest(algorithm, data, key) {
    const sum = host.digest(`${algorithm}`, data, key ?? data, key !== undefined);
    if (!sum) throw new (key ? TypeError : Error)(`Digest method not supported: the embedded engine has ${have}, and not ${algorithm}`);
    return sum;
  }

  function randomFillSync(into, offset = 0, size) {
    const bytes = bytesOf(into), unit = into.BYTES_PER_ELEMENT ?? 1;
    const start = offset * unit, end = size === undefined ? bytes.length : start + size * unit;
    if (!(start >= 0 && start <= end && end <= bytes.length)) throw new RangeError("the offset or the size is out of range");
    host.random(bytes.subarray(start, end));
    return into;
  }

  // later gives a result to the callback, if there is one.
  const later = (result, callback) => (callback ? void setImmediate(callback, null, result) : result);
  const randomBytes = (size, callback) => later(randomFillSync(Buffer.alloc(size)), callback);

  function randomInt(...args) {
    const callback = typeof args.at(-1) === "function" ? args.pop() : undefined;
    const [min, max] = args.length < 2 ? [0, args[0]] : args, span = max - min;
    if (!Number.isSafeInteger(min) || !Number.isSafeInteger(max)) throw new TypeError("the bounds must be safe integers");
    if (span < 1 || span >= 2 ** 48) throw new RangeError("max must be above min, by less than 2 ** 48");
    for (;;) {
      const n = randomBytes(6).readUIntBE(0, 6);
      if (n < 2 ** 48 - (2 ** 48 % span)) return later(min + (n % span), callback); // the rest would favour the low ones
    }
  }

  function randomUUID() {
    const bytes = randomBytes(16);
    bytes[6] = (bytes[6] & 0x0f) | 0x40;
    bytes[8] = (bytes[8] & 0x3f) | 0x80;
    return bytes.toString("hex").replace(/^(.{8})(.{4})(.{4})(.{4})/, "$1-$2-$3-$4-");
  }

  function getRandomValues(into) {
    if (!ArrayBuffer.isView(into) || into instanceof DataView || into instanceof Float32Array || into instanceof Float64Array) {
      throw new DOMException("The data argument must be an integer-type TypedArray", "TypeMismatchError");
    }
    if (into.byteLength > 65536) throw new DOMException("The requested length exceeds 65,536 bytes", "QuotaExceededError");
    return randomFillSync(into);
  }

  function timingSafeEqual(a, b) {
    [a, b] = [bytesOf(a), bytesOf(b)];
    if (a.length !== b.length) throw new RangeError("Input buffers must have the same byte length");
    return host.same(a, b);
  }

  function hasher(algorithm, key, pieces) {
    const open = () => { if (!pieces) throw new Error("Digest already called"); };
    digest(algorithm, Buffer.alloc(0), key);
    return {
      update(data, encoding) {
        open();
        pieces.push(Buffer.from(bytesOf(data, encoding, true)));
        return this;
      },
      copy() {
        open();
        return hasher(algorithm, key, [...pieces]);
      },
      digest(encoding) {
        open();
        const sum = Buffer.from(digest(algorithm, Buffer.concat(pieces), key));
        pieces = undefined;
        return Buffer.isEncoding(encoding) ? sum.toString(encoding) : sum;
      },
    };
  }

  const secrets = new WeakMap();
  const nameOf = (algorithm) => `${algorithm?.name ?? algorithm}`.toUpperCase();
  const unsupported = (what) => { throw new DOMException(`the embedded engine has SHA digests, and HMAC with a raw key, and not ${what}`, "NotSupportedError"); };
  const hashOf = (algorithm) => (/^SHA-(1|256|384|512)$/.test(nameOf(algorithm)) ? nameOf(algorithm) : unsupported(nameOf(algorithm)));

  function mac(algorithm, key, data, usage) {
    if (nameOf(algorithm) !== "HMAC") unsupported(nameOf(algorithm));
    if (!secrets.has(key) || !key.usages.includes(usage)) throw new DOMException(`Unable to use this key to ${usage}`, "InvalidAccessError");
    return digest(key.algorithm.hash.name, bytesOf(data), secrets.get(key));
  }

  const subtle = {
    digest: async (algorithm, data) => digest(hashOf(algorithm), bytesOf(data)),
    async importKey(format, data, algorithm, extractable, usages) {
      if (format !== "raw" || nameOf(algorithm) !== "HMAC") unsupported(`${nameOf(algorithm)} as ${format}`);
      const secret = Buffer.from(bytesOf(data));
      if (secret.length === 0) throw new DOMException("Zero-length key is not supported", "DataError");
      const key = { type: "secret", extractable, usages: [...usages], algorithm: { name: "HMAC", hash: { name: hashOf(algorithm.hash) }, length: secret.length * 8 } };
      secrets.set(key, secret);
      return key;
    },
    sign: async (algorithm, key, data) => mac(algorithm, key, data, "sign"),
    verify: async (algorithm, key, signature, data) => host.same(bytesOf(mac(algorithm, key, data, "verify")), bytesOf(signature)),
  };

  const crypto = { subtle, getRandomValues, randomUUID };
  return {
    crypto,
    "node:crypto": {
      ...crypto, webcrypto: crypto, randomBytes, randomFillSync, randomInt, timingSafeEqual,
      createHash: (algorithm) => hasher(algorithm, undefined, []),
      createHmac: (algorithm, key, options) => hasher(algorithm, Buffer.from(bytesOf(key, options?.encoding, true)), []),
    },
  };
}
