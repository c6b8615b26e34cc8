// Builds req and res around one handler. What comes out is an answer, as in serve.go.
(function serve(handler, req, readBody, forward) {
	let body, read = false, answer = {headers: []}, forwarded;
	Object.defineProperty(req, "body", {
		enumerable: true,
		get() {
			if (!read) {
				body = parse(req.headers["content-type"] ?? "", readBody);
				read = true;
			}
			return body;
		},
	});
	Object.defineProperty(req, "text", {get: () => readBody()});

	function parse(type, readBody) {
		const text = readBody();
		if (text === "") return undefined;
		try {
			if (/^[^;]*[/+]json\s*(;|$)/i.test(type)) return JSON.parse(text);
			if (/^application\/x-www-form-urlencoded/i.test(type)) return readBody("form");
		} catch (e) {
			throw Object.assign(new Error("the body is malformed: " + e.message), {status: 400});
		}
		return text;
	}

	function header(name, value, append) {
		if (!/^[!#$%&'*+.^_`|~\w-]+$/.test(name) || value == null || /[\r\n\0]/.test(value)) {
			throw new TypeError(`the header ${JSON.stringify(name)} has a bad name or value`);
		}
		answer.headers.push({name: String(name), value: String(value), append});
		return res;
	}

	function send(text, type) {
		Object.assign(answer, {body: text, type});
		return res;
	}

	const res = {
		statusCode: 200,
		status(code) {
			if (!Number.isInteger(code) || code < 200 || code > 599) throw new RangeError(`${code} is not a status from 200 to 599`);
			answer.status = res.statusCode = code;
			return res;
		},
		set(name, value) {
			if (typeof name === "object") Object.entries(name).forEach(([k, v]) => res.set(k, v));
			else [value].flat().forEach((v, i) => header(name, v, i > 0));
			return res;
		},
		append: (name, value) => header(name, value, true),
		json: value => send(JSON.stringify(value) ?? "null", "application/json"),
		send: value => typeof value === "string" ? send(value, "text/plain; charset=utf-8") : res.json(value),
		redirect: (url, code = 302) => res.status(code).set("Location", url).send(""),
	};

	// Each half of a middleware hands over what it has set so far.
	function take() {
		const taken = {...answer, locals: req.locals};
		answer = {headers: []};
		return taken;
	}

	function next() {
		if (forwarded) throw new Error("next() was called twice");
		return forwarded = forward(take()).then(({status, error}) => { Object.assign(res, {statusCode: status, error}) });
	}

	return (async () => {
		const result = await (forward ? handler(req, res, next) : handler(req, res));
		await forwarded;
		if (result !== undefined && result !== res) res.send(result);
		forwarded = true;
		return take();
	})();
})
