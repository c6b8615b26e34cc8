import { createHash } from "node:crypto";
import type { App } from "../../../../extend/script/tenon";

interface Link {
	id: string;
	host: string;
}

const shorten = (to: URL): Link => ({id: createHash("sha256").update(to.href).digest("base64url").slice(0, 8), host: to.host});

export default function (app: App) {
	app.http.get("/link", (req, res) => {
		if (!URL.canParse(req.query.to)) return res.status(400).send("give a URL as ?to=");
		return shorten(new URL(req.query.to));
	});
}
