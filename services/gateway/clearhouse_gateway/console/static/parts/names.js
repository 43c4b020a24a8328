// Accounts by their names. All that one view needs are asked for together.

import { get, getPatiently, path } from "../api.js";
import { h } from "../dom.js";
import { InputError } from "../refusal.js";
import { code, isId, short, userText } from "./format.js";
import { part } from "./loading.js";
import { findIds, isShortId } from "./short-ids.js";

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

/** An account's name, or its short id until the name has come. The tooltip helps where a table cuts it off. */
export function name(id) {
  const element = h("bdi", { title: nameOf(id) }, nameOf(id) ?? short(id));
  if (!known.has(id) && unnamed.push([id, element]) === 1) setTimeout(fillIn);
  return element;
}

export const account = (id) => id && h("a", { href: `#${path`/agents/${id}`}` }, name(id));

/** Whoever a record's label names: `operator`, `operator:<name>`, `account:<id>` or `token:<jti>`. */
export function actor(label) {
  if (!label) return null;
  const [, kind, rest] = label.match(/^(operator|account|token):(.*)$/s) ?? [];
  if (kind === "account") return account(rest);
  if (kind === "token") return h("a", { href: `#${path`/tokens/${rest}`}` }, "Token ", code(short(rest)));
  return userText(rest ?? label);
}

/** A token, by the agent that holds it. */
export const tokenLink = ({ jti, agent_id: agent }) => h("a", { href: `#${path`/tokens/${jti}`}` }, userText(agent || short(jti)));

/** Gives the id of the account with this id, this short id or this very name. A name's start is not enough to send money by. */
export async function findAccountId(typed) {
  if (isId(typed)) return typed;
  const { bots } = await get("/accounts/admin/search", { q: typed, limit: 200 });
  const folded = (text) => text.normalize("NFKC").toLowerCase();
  const named = bots.filter((each) => folded(each.bot_name) === folded(typed));
  const ending = isShortId(typed) ? (await findIds(typed)).matches.filter((each) => each.kind === "account") : [];
  const [found, other] = new Set([...named, ...ending].map((each) => each.id));
  if (!found) throw new InputError(`No account is named ${typed}. Give its whole name, or its id.`);
  // Somebody may have taken another's short id as a name.
  if (other) throw new InputError(`${typed} stands for more than one account. Give the whole id.`);
  return found;
}

/** A part of a page about the account that a filter names. */
export const forAccount = (typed, render) => part(() => findAccountId(typed), render);

async function fillIn() {
  const taken = unnamed;
  unnamed = [];
  await learnNames(taken.map(([id]) => id)).catch(() => {});
  for (const [id, element] of taken) element.textContent = element.title = nameOf(id) ?? short(id);
}
