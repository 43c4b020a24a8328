import { session } from "../api.js";
import { h, replace } from "../dom.js";
import * as oidc from "../oidc.js";
import { errorAlert, field, muted } from "../parts/layout.js";
import { ROOT } from "../root.js";

/** Also as it is copied from a header, a JSON file or a page with invisible characters. */
const cleaned = (text) => text.replace(/[\p{Cf}"'`,\u2018-\u201e]/gu, "").trim().replace(/^bearer\s+/i, "");

/** `provider` is where operators sign in, if the exchange has one. */
export function signIn(root, provider, then) {
  // It has no name, so no form could ever put it in a URL.
  const input = h("input", { type: "password", required: true, autocomplete: "off" });
  const problem = h("div", {});
  const complain = (message) => replace(problem, message && errorAlert(message));

  async function onsubmit(event) {
    event.preventDefault();
    const credential = cleaned(input.value);
    if (!/^[!-~]+$/.test(credential)) return complain("That is neither an API key nor a token.");
    await session.begin(credential).then(then, (error) => complain(error.message));
  }

  const leave = () => oidc.startSignIn(provider).catch((error) => complain(error.message));
  const byProvider = provider && h("button.primary", { type: "button", onclick: leave }, "Sign in with your organization");

  replace(
    root,
    h(
      "main.entrance",
      {},
      h(
        "form.card",
        { onsubmit },
        h("h1.brand", {}, h("img", { src: `${ROOT}/console/icon.svg`, alt: "" }), "Clearhouse"),
        problem,
        byProvider,
        oidc.isSignedIn() && h("button", { type: "button", onclick: () => session.signOut() }, "Sign in as someone else"),
        field(provider ? "Or with an API key or token" : "API key or token", input),
        h(provider ? "button" : "button.primary", {}, "Sign in"),
        muted("An operator's key shows the whole exchange. An account's key shows only that account. The key is kept in this tab only."),
      ),
    ),
  );
  complain(session.problem);
  document.title = "Sign in · Clearhouse";
  (byProvider || input).focus();
}
