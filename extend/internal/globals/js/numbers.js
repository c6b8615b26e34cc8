// Buffer's methods that read and write numbers: readUInt16BE, writeDoubleLE and the rest.

function numberMethods() {
  const methods = {};

  function checkPlace(buffer, at, size) {
    if (typeof at !== "number" || typeof size !== "number") throw new TypeError("an offset or a size must be a number");
    if (!Number.isInteger(at) || at < 0 || at + size > buffer.length) {
      throw new RangeError(`cannot reach ${size} byte(s) at offset ${at} of a Buffer of ${buffer.length}`);
    }
  }

  function checkValue(value, least, most) {
    if (value < least || value > most) throw new RangeError(`the value must be from ${least} to ${most}, and is ${value}`);
  }

  function add(name, read, write) {
    for (const spelling of [name, name.replace("UInt", "Uint")]) {
      methods["read" + spelling] = read;
      methods["write" + spelling] = write;
    }
  }

  // Without a fixed size, the caller gives one.
  function integer(name, fixed, signed, little) {
    const sizeOf = (buffer, at, given) => {
      const size = fixed ?? given;
      checkPlace(buffer, at, size);
      if (!Number.isInteger(size) || size < 1 || size > 6) throw new RangeError("the size must be from 1 to 6 bytes");
      return size;
    };
    add(name, function (at = fixed && 0, given) {
      const size = sizeOf(this, at, given);
      let value = 0;
      for (let i = 0; i < size; i++) value = value * 256 + this[at + (little ? size - 1 - i : i)];
      return signed && value >= 256 ** size / 2 ? value - 256 ** size : value;
    }, function (value, at = fixed && 0, given) {
      const size = sizeOf(this, at, given);
      const span = 256 ** size;
      checkValue(Number(value), signed ? -span / 2 : 0, (signed ? span / 2 : span) - 1);
      let rest = (Math.trunc(value) + span) % span;
      for (let i = 0; i < size; i++, rest = Math.floor(rest / 256)) this[at + (little ? i : size - 1 - i)] = rest % 256;
      return at + size;
    });
  }

  function viewed(name, type, size, little, range) {
    const viewOf = (buffer, at) => {
      checkPlace(buffer, at, size);
      return new DataView(buffer.buffer, buffer.byteOffset + at, size);
    };
    add(name, function (at = 0) {
      return viewOf(this, at)["get" + type](0, little);
    }, function (value, at = 0) {
      if (range) checkValue(value, ...range);
      viewOf(this, at)["set" + type](0, value, little);
      return at + size;
    });
  }

  for (const [kind, signed] of [["UInt", false], ["Int", true]]) {
    integer(kind + "8", 1, signed);
    for (const [order, little] of [["LE", true], ["BE", false]]) {
      integer(kind + order, undefined, signed, little);
      integer(kind + "16" + order, 2, signed, little);
      integer(kind + "32" + order, 4, signed, little);
    }
  }
  for (const [order, little] of [["LE", true], ["BE", false]]) {
    viewed("Float" + order, "Float32", 4, little);
    viewed("Double" + order, "Float64", 8, little);
    viewed("BigUInt64" + order, "BigUint64", 8, little, [0n, 2n ** 64n - 1n]);
    viewed("BigInt64" + order, "BigInt64", 8, little, [-(2n ** 63n), 2n ** 63n - 1n]);
  }
  return methods;
}
