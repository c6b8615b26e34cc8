// fetch, with whole bodies. The host sends (see fetch.go).

function create(host) {
  const Buffer = host.global("Buffer"), DOMException = host.global("DOMException");
  const lacks = (what, instead) => { throw new TypeError(`the embedded engine has no ${what}; ${instead}`); };

  class Headers {
    #pairs = [];

    constructor(from = {}) {
      for (const [name, value] of from[Symbol.iterator] ? from : Object.entries(from)) this.append(name, value);
    }

    #all(name) { return this.#pairs.filter((pair) => pair[0] === `${name}`.toLowerCase()).map((pair) => pair[1]); }

    append(name, value) {
      value = `${value}`.trim();
      if (!/^[!#$%&'*+.^_`|~\w-]+$/.test(name) || /[\r\n\0]/.test(value)) throw new TypeError(`the header ${JSON.stringify(name)} has a bad name or value`);
      this.#pairs.push([`${name}`.toLowerCase(), value]);
    }
    delete(name) { this.#pairs = this.#pairs.filter((pair) => pair[0] !== `${name}`.toLowerCase()); }
    set(name, value) {
      this.delete(name);
      this.append(name, value);
    }
    has(name) { return this.#all(name).length > 0; }
    get(name) { return this.has(name) ? this.#all(name).join(", ") : null; }
    getSetCookie() { return this.#all("set-cookie"); }
    *entries() {
      for (const name of new Set(this.#pairs.map((pair) => pair[0]).sort())) {
        for (const value of name === "set-cookie" ? this.#all(name) : [this.get(name)]) yield [name, value];
      }
    }
    *keys() { for (const [name] of this) yield name; }
    *values() { for (const [, value] of this) yield value; }
    [Symbol.iterator]() { return this.entries(); }
    forEach(fn, self) { for (const [name, value] of this) fn.call(self, value, name, this); }
  }

  // bytesOf also gives the body its type, unless it has one.
  function bytesOf(body, headers) {
    if (body === undefined || body === null) return Buffer.alloc(0);
    if (ArrayBuffer.isView(body) || body instanceof ArrayBuffer) return Buffer.from(Buffer.from(body.buffer ?? body, body.byteOffset ?? 0, body.byteLength));
    const form = body instanceof host.global("URLSearchParams");
    if (!headers.has("content-type")) headers.set("content-type", (form ? "application/x-www-form-urlencoded" : "text/plain") + ";charset=UTF-8");
    return Buffer.from(`${body}`);
  }

  class Response {
    #bytes;

    constructor(body, { status = 200, statusText = "", headers } = {}) {
      Object.assign(this, { status, statusText, ok: status >= 200 && status < 300, headers: new Headers(headers), url: "", redirected: false });
      this.#bytes = bytesOf(body, this.headers);
    }

    #take() {
      const bytes = this.#bytes;
      if (!bytes) throw new TypeError("Body is unusable: Body has already been read");
      this.#bytes = undefined;
      return bytes;
    }

    get body() { return lacks("streams", "use text, json, bytes or arrayBuffer"); }
    get bodyUsed() { return !this.#bytes; }
    async bytes() { return new Uint8Array(this.#take()); }
    async arrayBuffer() { return (await this.bytes()).buffer; }
    async text() { return this.#take().toString().replace(/^\ufeff/, ""); }
    async json() { return host.parseJSON(await this.text()); }
    clone() {
      this.#bytes = this.#take();
      return Object.assign(new Response(this.#bytes, this), { url: this.url, redirected: this.redirected });
    }
  }

  let abort;

  class AbortSignal {
    #listeners = new Set();
    aborted = false;
    reason;
    onabort = null;

    static {
      abort = (signal, reason = new DOMException("This operation was aborted", "AbortError")) => {
        if (signal.aborted) return signal;
        Object.assign(signal, { aborted: true, reason });
        for (const listener of [signal.onabort, ...signal.#listeners]) listener?.call(signal, { type: "abort", target: signal });
        return signal;
      };
    }

    static abort(reason) { return abort(new AbortSignal(), reason); }
    static timeout(ms) {
      const signal = new AbortSignal();
      setTimeout(abort, ms, signal, new DOMException("The operation was aborted due to timeout", "TimeoutError"));
      return signal;
    }
    addEventListener(type, listener) { if (type === "abort") this.#listeners.add(listener); }
    removeEventListener(type, listener) { if (type === "abort") this.#listeners.delete(listener); }
    throwIfAborted() { if (this.aborted) throw this.reason; }
  }

  class AbortController {
    signal = new AbortSignal();
    abort(reason) { abort(this.signal, reason); }
  }

  async function fetch(resource, { method = "GET", headers, body, redirect = "follow", signal, integrity, dispatcher } = {}) {
    const url = new (host.global("URL"))(resource);
    if (url.username || url.password) throw new TypeError("Request cannot be constructed from a URL that includes credentials");
    if (integrity || dispatcher) lacks("integrity or dispatcher", "leave that option out");
    if (!["follow", "manual", "error"].includes(redirect)) throw new TypeError(`redirect is ${redirect}; want follow, manual or error`);
    if (/^(delete|get|head|options|post|put)$/i.test(method)) method = method.toUpperCase();
    if (body != null && (method === "GET" || method === "HEAD")) throw new TypeError("Request with GET/HEAD method cannot have body.");
    signal?.throwIfAborted();
    headers = new Headers(headers);
    const bytes = bytesOf(body, headers);
    const [sent, cancel] = host.send(JSON.stringify({ url, method, redirect, headers: [...headers] }), bytes);
    signal?.addEventListener("abort", cancel);
    try {
      const got = await sent;
      return Object.assign(new Response(Buffer.from(got.body ?? "", "base64"), got), { url: got.url, redirected: got.redirected });
    } catch (error) {
      signal?.throwIfAborted();
      throw Object.setPrototypeOf(error, TypeError.prototype);
    } finally {
      signal?.removeEventListener("abort", cancel);
    }
  }

  return { fetch, Headers, Response, AbortController, AbortSignal };
}
