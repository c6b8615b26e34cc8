// name: Add tax
// outputs: 2
// timeout: 0
// initialize: const mark = "é\\n";\ncontext.set("mark", mark);
// finalize: 
// info: Adds the tax.
// note: part of the body
return [msg, null];
