// The fields of a dialog. Each is {name, element, read}: `read` gives its value for the request.

import { decimalsOf, toAtomic, toDecimal } from "../amounts.js";
import { session } from "../api.js";
import { h } from "../dom.js";
import { InputError } from "../refusal.js";
import { field } from "./layout.js";
import { findAccountId } from "./names.js";

/** With `rows` it takes several lines. `read` makes the body's value of what was typed. */
export function textField({ label, name, value, required, most = 255, rows, read = (typed) => typed.trim() || null }) {
  const input = h(rows ? "textarea" : "input", { required, rows, value, maxlength: most, autocomplete: "off" });
  return { name, element: field(label, input), read: () => read(input.value) };
}

/**
 * Takes units, and gives atomic units, or null if it is left empty.
 *
 * `currency` is a code, or what `currencyField` gave. The label names one that has decimals.
 */
export function amountField({ label, name, currency, value, required, least = 1 }) {
  const code = () => currency.read?.() ?? (currency || session.me.currencies[0]);
  const input = h("input", { type: "number", max: Number.MAX_SAFE_INTEGER, value: value == null ? null : toDecimal(value, code()), required });
  const caption = h("span", {});
  function adapt() {
    const isFine = decimalsOf(code()) > 0;
    caption.textContent = isFine ? `${label}, in ${code()}` : label;
    Object.assign(input, { min: toDecimal(least, code()), step: isFine ? "any" : 1 });
  }
  adapt();
  currency.element?.addEventListener("change", adapt);
  return { name, element: field(caption, input), read: () => (input.value === "" ? null : toAtomic(input.value, code())) };
}

/** `choices` is {value: label}. */
export function choiceField({ label, name, choices, value, read = (chosen) => chosen }) {
  const options = Object.entries(choices).map(([each, text]) => h("option", { value: each, selected: each === String(value) }, text));
  const select = h("select", {}, options);
  return { name, element: field(label, select), read: () => read(select.value) };
}

export function checkField({ label, name, value }) {
  const input = h("input", { type: "checkbox", checked: value });
  return { name, element: h("label.check", {}, input, h("span", {}, label)), read: () => input.checked };
}

/** Any of `choices`, which is {value: label}, but at least one. */
export function checksField({ label, name, choices, value = [] }) {
  const boxes = Object.entries(choices).map(([each, text]) => checkField({ label: text, name: each, value: value.includes(each) }));
  function read() {
    const chosen = boxes.filter((each) => each.read()).map((each) => each.name);
    if (!chosen.length) throw new InputError(`${label}: choose at least one.`);
    return chosen;
  }
  return { name, element: h("fieldset", {}, h("legend", {}, label), boxes.map((each) => each.element)), read };
}

/** Is left out where the exchange has only one currency. */
export function currencyField(value) {
  const { currencies } = session.me;
  const choices = Object.fromEntries(currencies.map((each) => [each, each]));
  return currencies.length > 1 && choiceField({ label: "Currency", name: "currency", choices, value });
}

export const accountField = ({ label = "Account, by its name or id", required = true } = {}) =>
  textField({ label, name: "account_id", required, read: (typed) => (typed.trim() ? findAccountId(typed.trim()) : null) });

/** Several fields side by side. With a `name`, their values are an object under it. */
export function fieldGroup({ label, name, fields }) {
  const given = fields.filter(Boolean);
  const element = h("fieldset.pairs", {}, label && h("legend", {}, label), given.map((each) => each.element));
  return { name, element, read: () => readAll(given) };
}

export async function readAll(fields) {
  const values = {};
  for (const { name, read } of fields) Object.assign(values, name ? { [name]: await read() } : await read());
  return values;
}
