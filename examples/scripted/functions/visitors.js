// name: visitors
// hooks: ["greeted"]
// route: GET /visitors
const names = context.get("names") || [];
if (msg.topic === "greeted") {
  context.set("names", [msg.payload.name, ...names].slice(0, 10));
}
return { payload: names };
