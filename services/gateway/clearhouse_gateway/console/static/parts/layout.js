// What the pages are made of.

import { search, session } from "../api.js";
import { h } from "../dom.js";
import { number, sentence } from "./format.js";

const SHOWN_CHARACTERS = 3000;

export const page = (title, ...children) => [h("h1", { tabindex: -1 }, title), children];

export const card = (title, ...children) => h("section.card", {}, h("h2", {}, title), children);

/** Each side is a card, or several. */
export const columns = (...sides) => h("div.columns", {}, sides.map((each) => h("div", {}, each)));

export const muted = (...children) => h("p.muted", {}, children);

export const empty = (message) => h("p.state", {}, message);

/** Takes {label: value}, and leaves out those without one. */
export function facts(pairs) {
  const given = Object.entries(pairs).filter(([, value]) => value === 0 || (value && value.length !== 0));
  return given.length > 0 && h("dl.facts", {}, given.map(([label, value]) => [h("dt", {}, label), h("dd", {}, value)]));
}

/** Takes {label: value}. */
export const figures = (pairs) =>
  h(
    "dl.figures",
    {},
    Object.entries(pairs).map(([label, value]) => h("div", {}, h("dt", {}, label), h("dd", {}, value))),
  );

/** `cells` is {heading: (item) => content}. On a narrow screen each row becomes a block. */
export function table(items, cells) {
  const isNumber = (heading) => /^(Amount|Price|Score|Reputation|Attempts|Contracts|Change|Balance)$/.test(heading);
  const kind = (tag, heading) => (isNumber(heading) ? `${tag}.number` : tag);
  const row = (item) =>
    Object.entries(cells).map(([heading, cell]) =>
      h(kind("td", heading), { "data-heading": heading }, h("div", {}, cell(item))),
    );
  return h(
    "table",
    {},
    h("thead", {}, h("tr", {}, Object.keys(cells).map((each) => h(kind("th", each), { scope: "col" }, each)))),
    h("tbody", {}, items.map((item) => h("tr", {}, row(item)))),
  );
}

/** A delivery can have megabytes. */
export function longText(text) {
  const block = h("pre", { dir: "auto" }, text.slice(0, SHOWN_CHARACTERS));
  const showAll = (event) => {
    block.textContent = text;
    event.target.remove();
  };
  const label = `Show all ${number(text.length)} characters`;
  return [block, text.length > SHOWN_CHARACTERS && h("button", { onclick: showAll }, label)];
}

export const field = (label, control) => h("label", {}, h("span", {}, label), control);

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
