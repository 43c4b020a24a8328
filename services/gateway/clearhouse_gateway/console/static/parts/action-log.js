// What operators did and were refused, for the whole exchange or for one target.

import { search, session } from "../api.js";
import { h } from "../dom.js";
import { badge, code, idLink, isId, moment, moneyText, sentence, short, userText, words } from "./format.js";
import { card, facts, muted, table } from "./layout.js";
import { list } from "./loading.js";
import { account } from "./names.js";

/** By the route's words, without its parameters. Any other route is shown as it is. */
const NAMES = {
  "accounts admin certify": "Certify an account",
  "accounts admin reinstate": "Reinstate an account",
  "accounts admin reset-key": "Reset an account's key",
  "accounts admin suspend": "Suspend an account",
  "accounts close": "Close an account",
  "accounts limits": "Change an account's limits",
  "accounts register": "Register an account",
  "accounts webhook deliveries resend": "Resend a webhook event",
  "accounts webhook enable": "Enable a webhook",
  "accounts webhook rotate-secret": "Rotate a webhook's secret",
  "approvals approve": "Approve a request",
  "approvals reject": "Reject a request",
  "auth agent-bans lift": "Lift a ban",
  "auth keys rotate": "Rotate the signing key",
  "auth tokens": "Issue a token",
  "auth tokens revoke": "Revoke a token",
  "disputes questions": "Ask a party a question",
  "exchange deposit": "Deposit",
  "exchange deposit-payments reconcile": "Reconcile an x402 payment",
  "exchange deposits reverse": "Reverse a deposit",
  "exchange escrow freeze": "Freeze an escrow",
  "exchange resolve": "Rule on a dispute",
  "exchange treasury transfer": "Transfer fees",
  "exchange withdrawals claim": "Claim a withdrawal",
  "exchange withdrawals pay": "Record a withdrawal as paid",
  "exchange withdrawals reject": "Reject a withdrawal",
  "exchange withdrawals unclaim": "End a claim",
  operators: "Add an operator",
  "operators disable": "Disable an operator",
  "operators enable": "Enable an operator",
};

function routeOf({ action }) {
  const segments = action.split("/").slice(2);
  return segments.filter((each) => !each.startsWith("{")).join(" ");
}

function target(entry) {
  const { target: id, details } = entry;
  if (!id) return null;
  const route = routeOf(entry);
  if (route === "auth tokens revoke") return idLink("tokens", id);
  if (!isId(id)) return h("span.clamped", {}, code(id));
  if (/^exchange (escrow|resolve)/.test(route)) return idLink("escrows", id);
  if (id === details.account_id || /^(accounts|exchange deposit$|exchange treasury)/.test(route)) return account(id);
  return h("a.code", { href: `#/actions${search({ target: id })}`, title: id }, short(id));
}

const AMOUNTS = ["amount", "daily_spend_limit", "daily_withdrawal_limit"];
const textOf = (value) => (typeof value === "string" ? value : JSON.stringify(value));

function what(entry) {
  const name = !entry.action.startsWith("GET ") && NAMES[routeOf(entry)];
  const given = Object.entries(entry.details).map(([key, value]) => [
    sentence(key),
    userText(AMOUNTS.includes(key) && Number.isInteger(value) ? sumOf(value, entry.details.currency) : textOf(value)),
  ]);
  const all = { ...Object.fromEntries(given), "Token of": userText(entry.issued_by), Route: code(entry.action), Request: code(entry.request_id) };
  return [h("details", {}, h("summary", {}, name || code(entry.action)), facts(all)), gist(entry.details)];
}

const sumOf = (amount, currency) => moneyText(amount, String(currency ?? session.me.currencies[0]).trim().toUpperCase());

/** A refused request may hold anything, so nothing here counts on a field's type. */
function gist({ amount, currency, name, resolution, reason, reference }) {
  const sum = Number.isInteger(amount) && sumOf(amount, currency);
  const given = [sum, name, resolution, reason ?? reference].filter(Boolean);
  return given.length > 0 && h("p.muted.clamped", {}, given.map((each, at) => [at > 0 && " · ", userText(String(each))]));
}

const CELLS = {
  When: (each) => moment(each.at),
  Operator: (each) => h("a", { href: `#/actions${search({ operator: each.operator })}` }, userText(each.operator)),
  Action: what,
  Target: target,
  Outcome: (each) => [badge(each.outcome), each.code && muted(words(each.code).toLowerCase())],
};

export const actionLog = (query, none, cells = CELLS) =>
  list({ route: "/operators/actions", query, key: "actions", none, render: (items) => table(items, cells) });

export function actionsCard(id) {
  const { Target: _, ...cells } = CELLS;
  return session.me.administers && card("What operators did", actionLog({ target: id }, "No operator has taken any action here.", cells));
}
