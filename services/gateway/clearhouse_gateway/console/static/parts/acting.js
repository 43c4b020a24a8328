// Asks before anything changes, and then does it once.

import { newKey, post } from "../api.js";
import { h, replace } from "../dom.js";
import { field } from "./layout.js";
import { reloadAll } from "./loading.js";

const NOTICE_MS = 8000;
const DOUBLE_CLICK_MS = 500;

export function notify(message) {
  const notice = h("p", {}, message);
  replace(document.getElementById("notices"), notice);
  setTimeout(() => notice.remove(), NOTICE_MS);
}

/**
 * Opens a dialog that posts to `route`. `text` adds a field or several, whose values go in the body.
 * After an answer that leaves the outcome open, only the very same request can be repeated.
 */
export function confirm({ title, explanation, verb, danger, text, route, body, query, done }) {
  if (document.querySelector("dialog")) return;
  const fields = [text ?? []].flat().map(textField);
  const lock = (readOnly) => fields.forEach(({ input }) => Object.assign(input, { readOnly }));
  const problem = h("div", {});
  const submit = h(danger ? "button.danger" : "button.primary", {}, verb);
  let key = newKey();
  let busy = false;

  async function onsubmit(event) {
    event.preventDefault();
    if (busy) return;
    busy = true;
    submit.setAttribute("aria-disabled", true);
    lock(true);
    try {
      const given = Object.fromEntries(fields.map(({ name, input, read }) => [name, read(input.value)]));
      const answer = await post(route, { ...body, ...given }, key, query);
      ignoreSecondClick();
      dialog.close();
      notify(done(answer));
    } catch (error) {
      const isOpen = error.status === 0 || error.status >= 500;
      const advice = isOpen ? " It may have happened. Trying again is safe: it will not happen twice." : "";
      replace(problem, h("p.problem", { role: "alert" }, error.message + advice));
      if (!dialog.open) notify(`${verb}: ${error.message}${isOpen ? " It may have happened." : ""}`);
      if (!isOpen && error.status !== 429) {
        key = newKey();
        lock(false);
      }
      busy = false;
      submit.removeAttribute("aria-disabled");
    }
    reloadAll();
  }

  const cancel = h("button", { type: "button", onclick: () => dialog.close(), autofocus: !text }, "Cancel");
  const dialog = h(
    "dialog",
    { "aria-labelledby": "dialog-title", onclose: () => dialog.remove() },
    h(
      "form",
      { onsubmit },
      h("h2", { id: "dialog-title" }, title),
      h("div.explanation", {}, explanation),
      fields.map(({ label, input }) => field(label, input)),
      problem,
      h("div.actions", {}, cancel, submit),
    ),
  );
  document.body.append(dialog);
  dialog.showModal();
  ignoreSecondClick();
}

/** With `rows` it takes several lines. `read` makes the body's value of what was typed. */
function textField({ label, name, required, most = 255, rows, read = (typed) => typed.trim() || null }) {
  const input = h(rows ? "textarea" : "input", { required, rows, maxlength: most, autocomplete: "off" });
  return { label, name, read, input };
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
