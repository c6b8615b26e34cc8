import { get, token } from "./api.js";
import { app, loadInfo, loadState } from "./app.js";
import { busy, field, fill, h, input, problem } from "./dom.js";
import { shell } from "./shell.js";
import { follow } from "./stream.js";

let page = null; // kept while the token is asked for again, and with it any unsaved work
let form = null;

async function enter() {
  app.info = await get("info");
  form?.remove();
  form = null;
  if (page) {
    page.hidden = false;
    loadState();
  } else {
    document.body.append((page = shell()));
    loadState().then(follow); // a long journal would hold up the first view
    setInterval(loadInfo, 5000);
  }
}

function signIn(why) {
  if (form) return;
  if (page) page.hidden = true;
  const secret = input({ type: "password", name: "token", required: true, pattern: "\\s*[!-~]+\\s*" });
  const said = h("div", why && problem(why));
  const submit = h("button.primary", "Sign in");
  const attempt = async () => {
    token.set(secret.value.trim());
    try {
      await enter();
    } catch (error) {
      token.forget();
      fill(said, problem(error.status === 401 ? "That is not this console's token." : error));
      secret.select();
    }
  };
  form = h("form.signin", { onsubmit: e => (e.preventDefault(), busy(submit, attempt)) },
    h("h1.brand", h("img", { src: "page/icon.svg", alt: "" }), "Tenon console"),
    field("Token", secret), said, submit,
    h("p.dim", "It is in ", h("code", "admin.token"), " in the app's run folder, or in ", h("code", "TENON_ADMIN_TOKEN"), ". Only this tab keeps it."));
  document.body.append(form);
  secret.focus();
}

addEventListener("unauthorized", () => {
  token.forget();
  signIn("The token is no longer accepted. Sign in again.");
});

document.documentElement.dataset.theme = localStorage.getItem("tenon.theme") ?? "auto";
if (token.get()) enter().catch(signIn);
else signIn();
