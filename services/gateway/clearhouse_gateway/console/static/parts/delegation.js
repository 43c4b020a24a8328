// The tree of tokens with their budgets and the kill switch, and what was refused.

import { path } from "../api.js";
import { h } from "../dom.js";
import { action } from "./acting.js";
import { badge, count, money, number, relative, said, words } from "./format.js";
import { card, muted, table } from "./layout.js";
import { list } from "./loading.js";
import { account } from "./names.js";

const WINDOWS = { per_session: "In all", per_day: "In a day", per_hour: "In an hour" };

export const tokensCard = (accountId) =>
  card(
    "Delegation",
    list({
      route: "/auth/tokens",
      query: { account_id: accountId },
      key: "tokens",
      none: "No tokens have been issued.",
      render: (tokens) => tree(tokens, !accountId),
    }),
  );

/** A token whose parent is on a later page stands at the top, and says so, until that is loaded. */
function tree(tokens, withAccount) {
  const loaded = new Set(tokens.map((each) => each.jti));
  const children = Map.groupBy(tokens, (each) => (loaded.has(each.parent_jti) ? each.parent_jti : null));
  const branch = (parent) =>
    children.has(parent) &&
    h("ul.tree", {}, children.get(parent).map((each) => h("li", {}, entry(each, withAccount && !parent, !parent && each.parent_jti), branch(each.jti))));
  return branch(null);
}

function entry(token, withAccount, isParentHidden) {
  const isActive = token.status === "active";
  const most = token.spending_limits.per_transaction;
  return h(
    "div.token",
    {},
    h(
      "div",
      {},
      h("p", {}, h("strong", {}, said(token.agent_id)), " ", badge(token.status)),
      muted(
        withAccount && token.account_id && ["For ", account(token.account_id), " · "],
        isParentHidden && "Under a token that is not shown · ",
        token.purpose && [said(token.purpose), " · "],
        scopesOf(token),
        most != null && ` · at most ${number(most)} at once`,
        isActive && [" · ends ", relative(token.expires_at)],
      ),
    ),
    h("div", {}, budgets(token)),
    h("div", {}, isActive && killSwitch(token)),
  );
}

function scopesOf({ scope }) {
  const names = scope.replaceAll("settlement:", "").split(" ");
  const inTransact = /^(read|escrow:(create|release|refund))$/;
  return names.filter((each) => !(names.includes("transact") && inTransact.test(each))).join(", ");
}

function budgets({ spending_limits: limits, spent, remaining, currency }) {
  const limited = Object.keys(WINDOWS).filter((window) => limits[window] != null);
  if (!limited.length) return muted("No budget of its own. Spent ", money(spent.per_session, currency));
  return limited.map((window) =>
    h(
      "label.budget",
      {},
      `${WINDOWS[window]}: ${number(spent[window])} of ${number(limits[window])} ${currency}, `,
      `${number(remaining[window])} free`,
      h("progress", { value: spent[window], max: limits[window] || 1 }),
    ),
  );
}

const killSwitch = (token) =>
  action("Revoke", {
    title: ["Revoke the token of ", said(token.agent_id)],
    explanation: "It and all tokens under it stop with their next request. Open escrows run their course.",
    text: { label: "Reason", name: "reason" },
    verb: "Revoke",
    danger: true,
    route: path`/auth/tokens/${token.jti}/revoke`,
    done: ({ descendants }) => `Revoked, with ${count(descendants.length, "token")} under it.`,
  });

export const refusalsCard = (accountId) =>
  card(
    "Refusals",
    list({
      route: "/auth/decisions",
      query: { account_id: accountId, allowed: false },
      key: "decisions",
      none: "Nothing has been refused.",
      render: (decisions) =>
        table(decisions, {
          When: (each) => relative(each.created_at),
          Agent: (each) => said(each.agent_id) ?? account(each.account_id),
          Amount: (each) => Object.entries(each.amounts).map(([currency, amount]) => [money(amount, currency), " "]),
          Refusal: (each) => words(each.code).toLowerCase(),
          Reason: (each) => said(each.reason),
        }),
    }),
  );
