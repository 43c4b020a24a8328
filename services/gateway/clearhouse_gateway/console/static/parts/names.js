// Accounts by their names. All that one view needs are asked for together.

import { getPatiently } from "../api.js";
import { h } from "../dom.js";
import { short } from "./format.js";

const PER_REQUEST = 100;

const known = new Map();
let unnamed = [];

export const nameOf = (id) => known.get(id);

export async function learnNames(ids) {
  const wanted = [...new Set(ids)].filter((id) => !known.has(id));
  for (let at = 0; at < wanted.length; at += PER_REQUEST) {
    const { names } = await getPatiently("/accounts/names", { ids: wanted.slice(at, at + PER_REQUEST) });
    for (const [id, name] of Object.entries(names)) known.set(id, name);
  }
}

/** Shows the id until the name has come. */
export function name(id) {
  const element = h("bdi", {}, nameOf(id) ?? short(id));
  if (!known.has(id) && unnamed.push([id, element]) === 1) setTimeout(fillIn);
  return element;
}

export const account = (id) => id && h("a", { href: `#/agents/${id}` }, name(id));

async function fillIn() {
  const taken = unnamed;
  unnamed = [];
  await learnNames(taken.map(([id]) => id)).catch(() => {});
  for (const [id, element] of taken) element.textContent = nameOf(id) ?? short(id);
}
