// name: Add tax (€)
// tenonName: price
// id: a1
// flow: shop
// engine: node
// route: POST /price/:id
// hooks: ["priced"]
// wires: [["function:audit"],["hook:priced"]]
// libs: [{"var":"semver","module":"semver@7","private":true}]
// env: [{"name":"RATE","value":"0.2","type":"json"}]
// outputs: 2
// timeout: 1.5
// initialize: context.set("a", "\\n");\n
// finalize: node.log('<bye>')
// info: Two\nlines
// route: no header
return [msg, null];
