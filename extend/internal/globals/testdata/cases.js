// Each case gives a value, or the name of what it throws. Node.js must give the same.
(async (nodeCrypto) => {
  const parts = (u) => [u.href, u.origin, u.protocol, u.username, u.password, u.host, u.hostname, u.port, u.pathname, u.search, u.hash];
  const set = (href, part, value) => () => Object.assign(new URL(href), { [part]: value }).href;
  const bytes = (...list) => new Uint8Array(list), hex = (buffer) => Buffer.from(buffer).toString("hex");
  const stream = (label, ...pieces) => () => {
    const d = new TextDecoder(label);
    return [...pieces.map((p) => d.decode(bytes(...p), { stream: true })), d.decode()];
  };
  const key = (usage) => crypto.subtle.importKey("raw", bytes(1, 2), { name: "HMAC", hash: "SHA-256" }, false, [usage]);
  const cases = [
    ...["https://a:b@EXAMPLE.com:443/a/../b c?q=1 2#h", "http://[::1]:8080", "http://0x7f.1/", "https://münchen.example/ü?ü#ü", "mailto:a@example.com",
      "file:///C:/a", "http://a b/", "", "nope", "http://", "  http://a/\t b ", "data:text/plain,a b", "blob:https://example.com/1", "http://a:99999", "http://a/?", "http:\\\\a\\b",
      "http://a/%zz%41", "ws://a:80", "x://h/a/./b",
    ].map((text) => () => parts(new URL(text))),
    ...["../x?y", "//other/", "?q", "#h", "", "https:z"].map((text) => () => new URL(text, "https://example.com/a/b/c?old#old").href),
    () => new URL("/a", "nope"), () => new URL("http://a", ""), () => [URL.canParse("a"), URL.canParse("a", "http://b"), JSON.stringify(new URL("http://a")), String(Object(new URLSearchParams("a=b")))],
    set("http://a/", "port", 80), set("http://a/", "port", "81x"), set("http://a/", "protocol", "https"), set("http://a/?x", "search", ""), set("http://a/", "pathname", "b c?"),
    set("http://a/", "hash", "#x"), set("http://a/", "host", "b:8"), set("http://a/", "username", "a@"), set("http://a/", "href", "nope"), set("http://a/", "hostname", "a b"),
    () => { const u = new URL("http://a/?x=1"), p = u.searchParams; p.append("y", "a b&"); const first = u.href; u.search = "z=2"; p.set("w", 1); p.delete("z"); return [first, u.href, [...p]]; },
    () => [...new URLSearchParams("?a=1&&b&c==%zz%E2%82%AC+%ff&=d")], () => String(new URLSearchParams({ a: "~!*'()é\ud800", b: [1, 2] })),
    () => { const p = new URLSearchParams([["b", 1], ["a", 2], ["b", 0]]); p.sort(); return [String(p), p.size, p.getAll("b"), p.has("b", "0"), p.get("c"), [...p.keys()]]; },
    () => new URLSearchParams([["a"]]),
    () => btoa("é"), () => btoa("€"), () => [atob(" YQ = = "), atob("YWI")], () => atob("Y"), () => atob("Y*=="), () => atob("YQ="),
    () => [...new TextEncoder().encode("a€\ud800")], () => { const to = bytes(0, 0, 0); return [new TextEncoder().encodeInto("a€", to), [...to]]; },
    () => [new TextDecoder().decode(bytes(0xef, 0xbb, 0xbf, 97, 0xff, 0xe2, 0x82)), new TextDecoder("UTF8", { ignoreBOM: true }).decode(bytes(0xef, 0xbb, 0xbf)), new TextDecoder().decode()],
    () => new TextDecoder("utf-8", { fatal: true }).decode(bytes(0xff)), () => new TextDecoder("utf-8", { fatal: true }).decode(bytes(0xef, 0xbf, 0xbd)), () => new TextDecoder("nope"),
    () => new TextDecoder().decode("text"), () => new TextDecoder().decode(new DataView(bytes(97, 98, 99).buffer, 1, 1)),
    stream("utf-8", [0xe2], [0x82], [0xac, 0xf0]), stream("utf-16le", [0x3d], [0xd8, 0], [0xde, 97]),
    () => {
      const v = { d: new Date(5), r: /a/gi, m: new Map([[{ k: 1 }, new Set([2])]]), b: Buffer.alloc(1), e: new RangeError("x"), a: [1, , 3], c: new (class { p = 1; q() {} })() };
      v.v = v;
      const c = structuredClone(v);
      return [c.v === c, c.d !== v.d && +c.d, String(c.r), [...c.m.keys()], Buffer.isBuffer(c.b), c.b.length, c.e instanceof RangeError, c.e.message, 1 in c.a, c.c, "q" in c.c];
    },
    () => structuredClone({ f() {} }), () => structuredClone(Symbol()), () => structuredClone(Promise.resolve()),
    ...["md5", "sha1", "SHA256", "sha512", "sha3-256", "nope"].flatMap((name) => [
      () => nodeCrypto.createHash(name).update("é").update("ff", "hex").update(bytes(1, 2, 3).subarray(1)).digest("base64url"),
      () => hex(nodeCrypto.createHmac(name, "").update("a").digest()),
    ]),
    () => { const h = nodeCrypto.createHash("md5"); h.digest(); return h.digest(); }, () => nodeCrypto.createHash("md5").update(1),
    () => [nodeCrypto.timingSafeEqual(bytes(1), bytes(1)), nodeCrypto.timingSafeEqual(bytes(1), bytes(2))], () => nodeCrypto.timingSafeEqual(bytes(1), bytes()),
    () => [/^[\da-f]{8}-[\da-f]{4}-4[\da-f]{3}-[89ab][\da-f]{3}-[\da-f]{12}$/.test(crypto.randomUUID()), hex(nodeCrypto.randomBytes(16)) !== hex(nodeCrypto.randomBytes(16)), nodeCrypto.randomInt(5, 6)],
    () => { const all = new Uint32Array(12); crypto.getRandomValues(all.subarray(4, 8)); return [0, 4, 8].map((at) => all.subarray(at, at + 4).some(Boolean)); },
    () => crypto.getRandomValues(new Uint8Array(65537)), () => crypto.getRandomValues(new Float32Array(1)), () => nodeCrypto.randomBytes(-1),
    async () => hex(await crypto.subtle.digest("SHA-1", bytes(1))), () => crypto.subtle.digest("MD5", bytes()),
    async () => { const sum = await crypto.subtle.sign("HMAC", await key("sign"), bytes(3)); return [hex(sum), ...await Promise.all([3, 4].map(async (n) => crypto.subtle.verify("HMAC", await key("verify"), sum, bytes(n))))]; },
    async () => crypto.subtle.sign("HMAC", await key("verify"), bytes()),
    () => { const h = new Headers([["B", " 1 "], ["a", "2"], ["b", "3"]]); return [[...h], h.get("c")]; }, () => new Headers({ "a b": 1 }),
  ];
  const results = [];
  for (const [i, run] of cases.entries()) {
    try {
      results.push(`${i} ${JSON.stringify(await run())}`);
    } catch (e) {
      results.push(`${i} ${e.name}`);
    }
  }
  return results;
})
