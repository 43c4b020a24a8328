// Makes every search box take a shortened id.

import { path, search, session } from "../api.js";
import { h } from "../dom.js";
import { code, sentence } from "./format.js";
import { card, muted, table } from "./layout.js";
import { account } from "./names.js";
import { findIds, isShortId } from "./short-ids.js";

/** An id begins with the time at which it was made, in milliseconds. */
const dayOf = (id) => new Date(Number.parseInt(id.slice(0, 8) + id.slice(9, 13), 16)).toISOString().slice(0, 10);

const PLACES = {
  escrow: ({ id }) => path`/escrows/${id}`,
  account: ({ id }) => path`/agents/${id}`,
  token: ({ id }) => path`/tokens/${id}`,
  work: ({ id }) => path`/market/${id}`,
  deposit: ({ id, currency }) =>
    session.me.administers ? `/deposits${search({ id })}` : `/statement${search({ currency, from: dayOf(id), to: dayOf(id) })}`,
  withdrawal: ({ id }) => `/withdrawals${search({ id })}`,
  target: ({ id }) => `/actions${search({ target: id })}`,
};

/** The boxes that hold a short id. `boxes` is {name: the kinds of id that the page itself can search by}. */
export const withShortIds = (query, boxes = {}) => Object.entries(boxes).filter(([name]) => query[name] && isShortId(query[name]));

/**
 * Gives the query with whole ids in those boxes, and `found` to show below them.
 * An id of another kind, or one of several with the same end, is shown there as a link.
 */
export async function expandIds(query, boxes) {
  const expanded = { ...query };
  const found = [];
  for (const [name, kinds] of boxes) {
    const { matches, complete, problem } = await findIds(query[name]).catch((error) => ({ matches: [], problem: error.message }));
    if (matches.length === 1 && kinds.includes(matches[0].kind)) expanded[name] = matches[0].id;
    else if (matches.length) found.push(card("Found by its id", table(matches, CELLS)));
    else if (!complete) found.push(muted(`The search by id is incomplete. ${problem ?? "A service is not answering."}`));
  }
  return { query: expanded, found };
}

export const ANY_KIND = Object.keys(PLACES);

const CELLS = {
  Kind: (each) => sentence(each.kind),
  Id: (each) => h("a", { href: `#${PLACES[each.kind](each)}` }, code(each.id)),
  Account: (each) => account(each.account_id),
};
