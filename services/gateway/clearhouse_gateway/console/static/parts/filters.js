// The search boxes and choices above a list.

import { search, session } from "../api.js";
import { h } from "../dom.js";
import { sentence } from "./format.js";
import { field } from "./layout.js";

export const textFilter = (label, name, query) =>
  field(label, h("input", { id: `filter-${name}`, name, type: "search", value: query[name], maxlength: 255 }));

/** `choices` is {value: label}, or a list of values to which "Any" is added. */
export function choiceFilter(label, name, query, choices) {
  const pairs = Array.isArray(choices)
    ? [["", "Any"], ...choices.map((each) => [each, sentence(each)])]
    : Object.entries(choices);
  const options = pairs.map(([value, text]) => h("option", { value, selected: value === query[name] }, text));
  const onchange = (event) => event.target.form.requestSubmit();
  return field(label, h("select", { id: `filter-${name}`, name, onchange }, options));
}

export function currencyFilter(query) {
  const { currencies } = session.me;
  return currencies.length > 1 && choiceFilter("Currency", "currency", query, Object.fromEntries(currencies.map((each) => [each, each])));
}

/** The filters live in the address, so a view can be bookmarked and Back undoes a search. */
export function filters(section, controls, ...buttons) {
  const onsubmit = (event) => {
    event.preventDefault();
    // A key that is pasted into the wrong field must not end up in the history.
    const isSecret = (value) => /\bate_\S{16}|\beyJ[\w-]+\.[\w-]+\./.test(value);
    const given = [...new FormData(event.target)].map(([name, value]) => [name, value.trim()]);
    location.hash = `#/${section}${search(Object.fromEntries(given.filter(([, value]) => !isSecret(value))))}`;
  };
  const form = h("form.filters", { onsubmit }, controls);
  const verb = form.querySelector("input[type=search]") ? "Search" : "Show";
  if (form.querySelector("input:not([type=hidden])")) form.append(h("button", { id: "filter" }, verb));
  form.append(...buttons.filter(Boolean));
  return form;
}
