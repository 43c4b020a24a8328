import { session } from "../api.js";
import { h, replace } from "../dom.js";
import { field, muted } from "../parts/layout.js";

/** Also as it is copied from a header, a JSON file or a page with invisible characters. */
const cleaned = (text) => text.replace(/[\p{Cf}"'`,\u2018-\u201e]/gu, "").trim().replace(/^bearer\s+/i, "");

export function signIn(root, then) {
  // It has no name, so no form could ever put it in a URL.
  const input = h("input", { type: "password", required: true, autocomplete: "off" });
  const problem = h("div", {});
  const complain = (message) => replace(problem, message && h("p.problem", { role: "alert" }, message));

  async function onsubmit(event) {
    event.preventDefault();
    const credential = cleaned(input.value);
    if (!/^[!-~]+$/.test(credential)) return complain("That is neither an API key nor a token.");
    await session.begin(credential).then(then, (error) => complain(error.message));
  }

  replace(
    root,
    h(
      "main.entrance",
      {},
      h(
        "form.card",
        { onsubmit },
        h("h1.brand", {}, h("img", { src: "/console/icon.svg", alt: "" }), "Clearhouse"),
        field("API key or token", input),
        problem,
        h("button.primary", {}, "Sign in"),
        muted("The operator's key shows the whole exchange, and an account's key that account. It is kept in this tab only."),
      ),
    ),
  );
  complain(session.problem);
  document.title = "Sign in · Clearhouse";
  input.focus();
}
