const tokenKey = "tenon.token";

export const token = {
  get: () => sessionStorage.getItem(tokenKey),
  set: value => sessionStorage.setItem(tokenKey, value),
  forget: () => sessionStorage.removeItem(tokenKey),
};

const failure = ({ error, status, detail }) => Object.assign(new Error(error), { status, detail });

// open makes a call, and throws unless it succeeds. Paths are relative, so that a proxy may add a prefix.
export async function open(path, query = {}, init = {}) {
  const params = new URLSearchParams(Object.entries(query).filter(([, value]) => value || value === 0)).toString();
  const sent = token.get();
  let response;
  try {
    response = await fetch(params ? `${path}?${params}` : path, { ...init, headers: { ...init.headers, Authorization: "Bearer " + sent } });
  } catch {
    throw failure({ error: "The console cannot be reached. Is the app running?" });
  }
  if (response.ok) return response;
  if (response.status === 401 && sent === token.get()) dispatchEvent(new Event("unauthorized"));
  throw failure(await response.json().catch(() => ({ error: `${response.status} ${response.statusText}`, status: response.status })));
}

export const get = async (path, query) => (await open(path, query)).json();

// lines yields the whole lines of a response, as many at a time as have come.
export async function* lines(response) {
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  for (let rest = ""; ; ) {
    const { value, done } = await reader.read();
    if (done) return;
    const batch = (rest + value).split("\n");
    rest = batch.pop();
    yield batch;
  }
}

// send makes a change, and tells progress of each step on the way.
export async function send(method, path, { query, body, progress } = {}) {
  const response = await open(path, query, {
    method,
    headers: { Accept: "application/x-ndjson" },
    body: body instanceof Blob ? body : JSON.stringify(body),
  });
  let last;
  try {
    for await (const batch of lines(response)) {
      for (const line of batch.map(text => JSON.parse(text))) {
        if ("progress" in line) progress?.(line.progress);
        else last = line;
      }
    }
  } catch {
    // A broken answer is one without its last line.
  }
  if (last && "result" in last) return last.result;
  throw failure(last ?? { error: "The connection was lost. The change may still have been made: see the journal." });
}
