// name: total
// route: POST /total
// initialize: context.set("tax", Number(env.get("SALES_TAX")));
if (!Array.isArray(msg.payload)) {
  return { statusCode: 400, payload: { error: "send a JSON list of prices" } };
}
const net = msg.payload.reduce((sum, price) => sum + price, 0);
return { payload: { net, tax: net * context.get("tax") } };
