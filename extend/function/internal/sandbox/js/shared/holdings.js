// The context values that this engine has.
//
// The host keeps each top-level key as text with a version. The engine keeps the value itself, and
// hands that out for as long as the version stands. Code may change it in place, so before another
// function reads the key, the host recalls it: the engine then offers the text, if that has changed.
// See store.go and guest.go for the other side.

const smallValue = 40; // parts: up to here a set writes the text at once
const largeText = 4096; // from here a copy is watched for changes

function createHoldings({ engine, ask, finding, warnOnce }) {
  const known = new Map(); // "scope store key" -> {at, version, value, text, untouched, large}
  let asleep = false; // no code has run since the last offer
  let pausing = false;
  let saving = false;
  let deferred; // recalls that came while a save waited for its answer

  const idOf = ({ scope, store, key }) => `${scope}\0${store ?? ""}\0${key}`;
  const callOf = ({ scope, key }) => `${scope}.get(${JSON.stringify(key)})`;

  function wake() {
    if (asleep) engine.tell('{"type":"wake"}');
    asleep = false;
  }

  function pause() {
    pausing = false;
    engine.tell('{"type":"pause"}');
  }

  function request(type, at, more) {
    wake();
    if (at.scope !== "context" && !pausing) {
      pausing = true;
      Promise.resolve().then(pause);
    }
    return ask({ type, ...at, ...more });
  }

  // An engine that can be killed writes down what it holds, a little later.
  function keep(entry) {
    known.set(idOf(entry.at), entry);
    if (engine.isProcess && !saving && (isObject(entry.value) || entry.text === undefined)) {
      saving = true;
      engine.setTimeout(() => {
        saving = false;
        deferred = [];
        known.forEach((held) => offer(held.at, {}));
        const recalls = deferred;
        deferred = undefined;
        recalls.forEach((text) => recall(text, true));
      }, 1000);
    }
    return entry;
  }

  // change returns the text of a value that is no longer as the host has it.
  function change(entry) {
    if (!entry || entry.untouched || entry.text !== undefined && !isObject(entry.value)) return undefined;
    const text = storedText(entry.value);
    return text === entry.text ? undefined : text;
  }

  const clash = (at) => finding("context-clash", at.key,
    `${callOf(at)} was changed here after another function had changed it, and one change is lost`,
    "get it again after each await, and in each timer or callback");

  function offer(at, how) {
    const entry = known.get(idOf(at));
    const text = change(entry);
    if (text === undefined && !how.recalled) return;
    const question = { ...at, type: "offer", version: entry?.version, text, ...how };
    if (text === undefined) return void engine.tell(JSON.stringify(question));
    const { version, stale } = ask(question);
    if (version) Object.assign(entry, { version, text, large: false });
    else known.delete(idOf(at));
    if (stale) clash(at);
  }

  // A recall is idle unless it comes in the middle of the function's code, which waits for the host.
  function recall(text, idle) {
    if (deferred) return void deferred.push(text);
    offer(JSON.parse(text), { recalled: true, idle });
    asleep ||= idle;
  }

  function load(at) {
    const mine = known.get(idOf(at));
    const { version, text, stale, busy, unsaved, elsewhere } = request("get", at, { version: mine?.version });
    if (busy) {
      finding("context-busy", at.key, `${callOf(at)} may lack recent changes: a function that has the object ran for over a second without a pause`,
        "have that function await now and then");
    }
    // While this engine waited, it may have made an offer, and so a newer version.
    if (version && version === mine?.version) return keep(mine);
    if (stale && change(mine) !== undefined) clash(at);
    if (elsewhere) warnOnce(`${callOf(at)} is undefined, but another store has that key; if both names mean the default store, list them in function.defaultStores`);
    if (unsaved && !busy) {
      warnOnce(`${callOf(at)} is as it was before its last set: the engine that set it ended before it could save it`);
    } else if (version && !text && !unsaved && at.scope !== "context") {
      finding("context-value", at.key, `${callOf(at)} is undefined here: the value is not plain data, so only the function that set it can read it`,
        "keep functions and class instances in a module, and only data in context");
    }
    if (!version) return void known.delete(idOf(at));
    const entry = { at, version, text: text ?? "", value: text ? unpack(JSON.parse(text)) : undefined };
    // Node.js packs fast enough, and some of its built-ins refuse a proxy.
    if (entry.text.length > largeText && !engine.isProcess) {
      entry.untouched = true;
      entry.value = watched(entry.value, () => (entry.untouched = false));
    }
    return keep(entry);
  }

  function save(at, value) {
    const old = known.get(idOf(at));
    const same = isObject(value) && old?.value === value;
    // Even to count the keys of a large object takes long.
    const text = isObject(value) && (old?.large || old?.text?.length > largeText) ? undefined : storedText(value, smallValue);
    const holds = isObject(value) || text === undefined;
    const base = same ? old.version : undefined;
    const { version, stale } = request("set", at, { text, holds, version: base });
    if (stale && base === old.version) clash(at); // or else the newer version is its own offer, made during the wait
    keep({ at, version, value, text, large: text === undefined && isObject(value) });
  }

  return {
    save, wake, recall,
    get: (at) => load(at)?.value,
    keys: (at) => request("keys", at).keys ?? [],
    remove(at) {
      known.delete(idOf(at));
      request("delete", at);
    },
    // begin comes before each stretch of code. One that was stopped never got to its pause.
    begin() {
      wake();
      if (pausing) pause();
    },
    // handOver comes when the engine ends, and waits for no answer.
    handOver() {
      for (const entry of known.values()) {
        const text = change(entry);
        if (text !== undefined) engine.tell(JSON.stringify({ ...entry.at, type: "offer", version: entry.version, text }));
      }
    },
  };
}
