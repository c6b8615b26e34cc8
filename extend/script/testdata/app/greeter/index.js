/** @type {import("../../../tenon").Plugin} */
module.exports = async function (app) {
	const out = app.service("console");
	app.http.get("/hello/:name", req => ({hi: req.params.name}));
	await out.shout(`${app.config.greeter.greeting} from ${app.name}`);
	return {remove: () => out.shout("goodbye")};
};
