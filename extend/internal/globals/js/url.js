// URL and URLSearchParams. The host parses (see url.go).

function create(host) {
  const parts = ["href", "protocol", "username", "password", "host", "hostname", "port", "pathname", "search", "hash"];
  const Buffer = host.global("Buffer");
  const wellFormed = (value) => Buffer.from(`${value}`).toString();
  const escape = (text) => encodeURIComponent(text).replace(/%20|[!'()~]/g, (c) => (c === "%20" ? "+" : "%" + c.charCodeAt(0).toString(16).toUpperCase()));
  // A percent sign that begins no escape stays, and bytes that are no UTF-8 become U+FFFD.
  const unescape = (text) => text.replaceAll("+", " ").replace(/(%[0-9a-f]{2})+/gi, (run) => Buffer.from(run.replaceAll("%", ""), "hex").toString());
  const split = (query) => query.replace(/^\?/, "").split("&").filter(Boolean).map((pair) => {
    const at = (pair + "=").indexOf("=");
    return [unescape(pair.slice(0, at)), unescape(pair.slice(at + 1))];
  });
  const tag = (type) => Object.defineProperty(type.prototype, Symbol.toStringTag, { value: type.name, configurable: true });
  let bind;

  class URLSearchParams {
    #pairs = [];
    #changed;

    constructor(from = "") {
      if (typeof from !== "object" || from === null) this.#pairs = split(wellFormed(from));
      else for (const pair of from[Symbol.iterator] ? from : Object.entries(from)) {
        const both = typeof pair === "string" ? [] : [...pair];
        if (both.length !== 2) throw new TypeError("Each query pair must be an iterable [name, value] tuple");
        this.append(...both);
      }
    }

    static {
      bind = (params, search, changed) => {
        params.#pairs = split(search);
        params.#changed = changed;
      };
    }

    #edit(pairs) {
      this.#pairs = pairs;
      this.#changed?.(this.toString());
    }

    #matcher(name, value) {
      name = wellFormed(name);
      return (pair) => pair[0] === name && (value === undefined || pair[1] === wellFormed(value));
    }

    get size() { return this.#pairs.length; }
    get(name) { return this.#pairs.find(this.#matcher(name))?.[1] ?? null; }
    getAll(name) { return this.#pairs.filter(this.#matcher(name)).map((pair) => pair[1]); }
    has(name, value) { return this.#pairs.some(this.#matcher(name, value)); }
    append(name, value) {
      this.#pairs.push([wellFormed(name), wellFormed(value)]);
      this.#edit(this.#pairs);
    }
    delete(name, value) {
      const matches = this.#matcher(name, value);
      this.#edit(this.#pairs.filter((pair) => !matches(pair)));
    }
    set(name, value) {
      const matches = this.#matcher(name), first = this.#pairs.find(matches);
      if (!first) return this.append(name, value);
      first[1] = wellFormed(value);
      this.#edit(this.#pairs.filter((pair) => pair === first || !matches(pair)));
    }
    sort() { this.#edit(this.#pairs.sort((a, b) => (a[0] > b[0]) - (a[0] < b[0]))); }
    *entries() { for (let i = 0; i < this.#pairs.length; i++) yield [...this.#pairs[i]]; }
    *keys() { for (const [name] of this) yield name; }
    *values() { for (const [, value] of this) yield value; }
    [Symbol.iterator]() { return this.entries(); }
    forEach(fn, self) { for (const [name, value] of this) fn.call(self, value, name, this); }
    toString() { return this.#pairs.map((pair) => pair.map(escape).join("=")).join("&"); }
  }

  class URL {
    #parts;
    #params;

    constructor(text, base) {
      const found = base === undefined || `${base}` ? host.parseURL(`${text}`, base === undefined ? "" : `${base}`, "", "") : [];
      if (!found?.length) throw Object.assign(new TypeError("Invalid URL"), { code: "ERR_INVALID_URL", input: `${text}` });
      this.#parts = found;
    }

    static parse(text, base) {
      try {
        return new URL(text, base);
      } catch {
        return null;
      }
    }
    static canParse(text, base) { return URL.parse(text, base) !== null; }

    static {
      parts.forEach((name, i) => Object.defineProperty(URL.prototype, name, {
        enumerable: true,
        configurable: true,
        get() { return this.#parts[i]; },
        set(value) {
          this.#parts = name === "href" ? new URL(value).#parts : host.parseURL(this.href, "", name, `${value}`);
          if (this.#params) this.#bind();
        },
      }));
    }

    #bind() { bind(this.#params, this.search, (query) => { this.#parts = host.parseURL(this.href, "", "search", query); }); }

    get searchParams() {
      if (!this.#params) {
        this.#params = new URLSearchParams();
        this.#bind();
      }
      return this.#params;
    }
    get origin() {
      if (this.protocol === "blob:" && /^https?:/.test(this.pathname)) return URL.parse(this.pathname)?.origin ?? "null";
      return /^(https?|wss?|ftp):$/.test(this.protocol) ? `${this.protocol}//${this.host}` : "null";
    }
    toString() { return this.href; }
    toJSON() { return this.href; }
  }

  [URL, URLSearchParams].forEach(tag);
  return { URL, URLSearchParams };
}
