// Saves a file from the page.

import { h } from "../dom.js";
import { notify } from "./dialogs.js";

export function saveFile(fileName, content) {
  const href = URL.createObjectURL(content);
  h("a", { href, download: fileName }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

/** `save` is given the button, on which it can show how far it is. It does not run twice at once. */
export function downloadButton(save) {
  const label = "Export as CSV";
  const button = h("button.apart", { type: "button", onclick }, label);

  async function onclick() {
    if (button.hasAttribute("aria-disabled")) return;
    button.setAttribute("aria-disabled", true);
    try {
      await save(button);
    } catch (error) {
      notify(`Nothing was exported. ${error.message}`);
    } finally {
      button.textContent = label;
      button.removeAttribute("aria-disabled");
    }
  }

  return button;
}
