// Builds req and res around one handler. What comes out is an answer, as in serve.go.
(function serve(handler, req, readBody, forward, waiting, patience) {
	let body, read = false, answer = {headers: []}, forwarded, refusal, ended, wake;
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
			if (/^[^;]*[/+]json\s*(;|$)/i.test(type)) return readBody("json");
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
		wake?.();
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
		end: (text = "") => res.send(text),
		sendStatus: code => res.status(code).send(""),
		redirect: (url, code = 302) => res.status(code).set("Location", url).send(""),
	};

	// Each half of a middleware hands over what it has set so far.
	function take() {
		const taken = {...answer, locals: req.locals};
		answer = {headers: []};
		return taken;
	}

	// asError gives what Express would take for a status to the error, which is where serve.go looks.
	function asError(reason) {
		const error = reason instanceof Error ? reason : new Error(typeof reason === "object" ? reason.message ?? JSON.stringify(reason) : String(reason));
		const status = [reason.status, reason.statusCode, answer.status].find(code => Number.isInteger(code) && code >= 400);
		if (status) Reflect.set(error, "status", status);
		return error;
	}

	// With a reason, or after an answer that refuses, the request goes no further.
	function next(reason) {
		if (ended) throw new Error("next() came after the request was answered; return or await the promise that leads to it");
		if (forwarded) throw new Error("next() was called twice");
		wake?.();
		if (reason) refusal ??= asError(reason);
		if (refusal || answer.body !== undefined && answer.status >= 400) return Promise.resolve();
		return forwarded = forward(take()).then(({status, error}) => { Object.assign(res, {statusCode: status, error}) });
	}

	// decision waits for middleware that has left it to a callback, for as long as work that it began is still to come.
	async function decision() {
		const open = () => !forwarded && !refusal && answer.body === undefined;
		const deadline = Date.now() + patience;
		for (let delay = 0; open() && (delay === 0 || waiting()); delay = 10) {
			if (Date.now() > deadline) throw new Error("the middleware has neither answered nor called next() within script.timeLimit");
			let timer;
			await new Promise(resolve => { timer = setTimeout(wake = resolve, delay) });
			clearTimeout(timer);
		}
	}

	return (async () => {
		try {
			let result = await (forward ? handler(req, res, next) : handler(req, res));
			if (forward && handler.length > 2) {
				if (typeof result === "number" && !forwarded && waiting()) result = undefined; // what setTimeout gave an arrow function
				if (result === undefined && answer.status === undefined) await decision();
			}
			await forwarded;
			if (refusal || result instanceof Error) throw refusal ?? asError(result);
			if (result !== undefined && result !== res) res.send(result);
			return take();
		} catch (e) {
			throw e instanceof Error && e.statusCode ? asError(e) : e;
		} finally {
			ended = true;
		}
	})();
})
