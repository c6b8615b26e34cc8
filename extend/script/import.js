// What an ES module sees of another module. esbuild's code reads a default from one that is marked as an ES module.
// Node.js goes by what the module is, and so does this, unless marked is set.
(function view(exports, spec, marked) {
	if (Object(exports) !== exports) return exports;
	if (!marked && exports.__esModule) exports = Object.assign(Object.create(null), exports, {default: exports});
	else if (!exports.__esModule || !marked) return exports;
	// A name that it lacks would be undefined, where Node.js refuses the import.
	return new Proxy({}, {
		get(_, name) {
			if (name === "__esModule" || typeof name === "symbol" || name in exports) return name === "__esModule" || exports[name];
			throw new SyntaxError(`The requested module '${spec}' does not provide an export named '${name}'`);
		},
		ownKeys: () => Object.keys(exports),
		getOwnPropertyDescriptor: (_, name) => Object.hasOwn(exports, name) ? {get: () => exports[name], enumerable: true, configurable: true} : undefined,
	});
})
