// Dialogs that ask for confirmation, and then send their request exactly once.

import { AwaitingApproval, newKey, write } from "../api.js";
import { h, replace } from "../dom.js";
import { readAll, textField } from "./fields.js";
import { moment, money } from "./format.js";
import { errorAlert, field } from "./layout.js";
import { reloadAll } from "./loading.js";

const NOTICE_MS = 8000;
const DOUBLE_CLICK_MS = 500;

export function notify(message) {
  const notice = h("p", {}, message);
  replace(document.getElementById("notices"), notice);
  setTimeout(() => notice.remove(), NOTICE_MS);
}

/**
 * Opens a dialog that sends `body` to `route`, with the values of its fields.
 *
 * `text` describes a text field or several, and `fields` is a function that makes any others.
 * `explanation` may be a function too, and `body` a function of the fields' values.
 * `done` gives the notice for the answer, and `result`
 * what must stay on screen until it is read. `send` stands in for `route` where one request is not
 * enough. After an answer that leaves the outcome open, only the very same request can be repeated.
 */
export function confirm({ title, explanation, verb, danger, text, fields, body, done, result, ...target }) {
  const { method = "POST", route, query, send = (given, key) => write(method, route, given, key, query) } = target;
  if (document.querySelector("dialog")) return;
  const inputs = [...[text ?? []].flat().map(textField), ...(fields?.() ?? [])].filter(Boolean);
  const problem = h("div", {});
  const submit = h(danger ? "button.danger" : "button.primary", {}, verb);
  let request = null;
  let busy = false;

  function lock(isLocked) {
    for (const each of dialog.querySelectorAll("input, textarea, select")) {
      each[each.matches("select, [type=checkbox]") ? "disabled" : "readOnly"] = isLocked;
    }
  }

  async function onsubmit(event) {
    event.preventDefault();
    if (busy) return;
    busy = true;
    submit.setAttribute("aria-disabled", true);
    lock(true);
    try {
      if (!request) {
        const given = await readAll(inputs);
        request = { key: newKey(), body: typeof body === "function" ? body(given) : { ...body, ...given } };
      }
      const answer = await send(request.body, request.key);
      ignoreSecondClick();
      dialog.close();
      const shown = answer instanceof AwaitingApproval ? awaiting(answer) : result?.(answer, request.body);
      if (shown) inform(shown);
      else notify(done(answer));
    } catch (error) {
      const isOpen = request !== null && (error.status === 0 || error.status >= 500);
      const advice = isOpen ? " It may have happened. Trying again is safe: it will not happen twice." : "";
      replace(problem, errorAlert(error.message + advice));
      problem.scrollIntoView({ block: "nearest" });
      if (!dialog.open) notify(`${verb}: ${error.message}${isOpen ? " It may have happened." : ""}`);
      if (!isOpen && error.status !== 429) request = null;
      lock(request !== null);
      busy = false;
      submit.removeAttribute("aria-disabled");
    }
    reloadAll();
  }

  const cancel = h("button", { type: "button", onclick: () => dialog.close(), autofocus: !inputs.length }, "Cancel");
  const parts = [inputs.map((each) => each.element), problem, h("div.actions", {}, cancel, submit)];
  const dialog = openDialog(title, typeof explanation === "function" ? explanation() : explanation, parts, onsubmit);
}

/** Shows what a notice would take away too soon, such as a key that is given only once. */
function inform({ title, explanation }) {
  const onsubmit = (event) => {
    event.preventDefault();
    dialog.close();
    dialog.remove(); // The close event comes later, and a key must not stay in the page until then.
  };
  const dialog = openDialog(title, explanation, h("div.actions", {}, h("button.primary", {}, "Done")), onsubmit);
}

function openDialog(title, explanation, parts, onsubmit) {
  const id = `dialog-${newKey()}`;
  const form = h("form", { onsubmit }, h("h2", { id }, title), h("div.explanation", {}, explanation), parts);
  const dialog = h("dialog", { "aria-labelledby": id, onclose: () => dialog.remove() }, form);
  document.body.append(dialog);
  dialog.showModal();
  ignoreSecondClick();
  return dialog;
}

const awaiting = ({ kind, amount, currency, expires_at: expiresAt }) => ({
  title: "A second treasurer must approve this",
  explanation: [
    h("p", {}, "No money has moved. The request for ", money(amount, currency), " runs when another treasurer approves it."),
    kind === "payout" && h("p.callout", {}, "Do not send the money before then."),
    h("p", {}, "It expires on ", moment(expiresAt), ". ", h("a", { href: "#/approvals" }, "See the pending requests")),
  ],
});

/** The `result` of an action that gives a key or a token. */
export function secret(title, label, value) {
  const input = h("textarea.code", { readonly: true, rows: value.length > 100 ? 6 : 2, onfocus: () => input.select() }, value);
  const copy = ({ target }) =>
    navigator.clipboard.writeText(value).then(() => "Copied", () => "Copying failed: select the text and copy it").then((label) => replace(target, label));
  return {
    title,
    explanation: [
      h("p", {}, "Keep it somewhere safe now. The exchange cannot show it again."),
      field(label, input),
      navigator.clipboard && h("button", { type: "button", onclick: copy }, "Copy"),
    ],
  };
}

/** The second click of a double click must not hit what the first one has put under the pointer. */
function ignoreSecondClick() {
  const swallow = (event) => {
    if (event.detail < 2) return;
    event.preventDefault();
    event.stopPropagation();
  };
  addEventListener("click", swallow, { capture: true, signal: AbortSignal.timeout(DOUBLE_CLICK_MS) });
}

/** A button that opens that dialog. */
export const action = (label, options) =>
  h(options.danger ? "button.caution" : "button", { type: "button", onclick: () => confirm(options) }, label);
