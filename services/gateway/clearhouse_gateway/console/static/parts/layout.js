// The building blocks of a page: cards, tables and lists of facts.

import { h } from "../dom.js";
import { number } from "./format.js";

const SHOWN_CHARACTERS = 3000;

export const page = (title, ...children) => [h("h1", { tabindex: -1 }, title), children];

export const card = (title, ...children) => h("section.card", {}, h("h2", {}, title), children);

/** Each side is a card, or several. */
export const columns = (...sides) => h("div.columns", {}, sides.map((each) => h("div", {}, each)));

export const muted = (...children) => h("p.muted", {}, children);

export const empty = (message) => h("p.state", {}, message);

export const errorAlert = (message) => h("p.problem", { role: "alert" }, message);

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
  const isNumber = (heading) => /^(Amount|Price|Score|Reputation|Contracts|Change|Balance)$/.test(heading);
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

/** Shows the start of a text, with a button for the rest, since a delivery can have megabytes. */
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
