// The tree of tokens, with their budgets and the kill switch.

import { path, session } from "../api.js";
import { h } from "../dom.js";
import { budgets } from "./budgets.js";
import { action } from "./dialogs.js";
import { checkField } from "./fields.js";
import { badge, count, figure, relative, userText } from "./format.js";
import { card, muted } from "./layout.js";
import { list } from "./loading.js";
import { account, tokenLink } from "./names.js";
import { hasRole, isOperator } from "./permissions.js";
import { issueButton } from "./token-dialog.js";

export const tokensCard = (accountId) =>
  card(
    "Issued tokens",
    issueButton(accountId),
    list({
      route: "/auth/tokens",
      query: { account_id: accountId },
      key: "tokens",
      none: "No tokens have been issued.",
      render: (tokens) => tree(tokens, !accountId),
    }),
  );

/** A token whose parent is on a later page stands at the top, and says so, until that is loaded. */
export function tree(tokens, withAccount) {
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
      h("p", {}, h("strong", {}, tokenLink(token)), " ", badge(token.status)),
      muted(
        withAccount && token.account_id && ["For ", account(token.account_id), " · "],
        isParentHidden && "Under a token that is not shown · ",
        token.purpose && [userText(token.purpose), " · "],
        scopesOf(token),
        most != null && ` · at most ${figure(most, token.currency)} per payment`,
        token.spending_limits.count_fees && " · fees count as spending",
        token.confined && " · sees only its own escrows",
        isActive && [" · expires ", relative(token.expires_at)],
      ),
    ),
    h("div", {}, budgets(token)),
    h("div", {}, isActive && (!isOperator() || hasRole("support")) && killSwitch(token)),
  );
}

function scopesOf({ scope }) {
  const names = scope.replaceAll("settlement:", "").split(" ");
  const inTransact = /^(read|escrow:(create|release|refund))$/;
  return names.filter((each) => !(names.includes("transact") && inTransact.test(each))).join(", ");
}

const killSwitch = (token) =>
  action("Revoke", {
    title: ["Revoke the token of ", userText(token.agent_id)],
    explanation: "This token and all tokens delegated from it stop working at once. The escrows that they created stay open, unless an operator freezes them.",
    text: { label: "Reason", name: "reason" },
    fields: () => [
      (hasRole("support") || !session.me.scope) &&
        checkField({ label: "Ban the agent: also revoke its other tokens, and refuse its new ones", name: "whole_agent" }),
    ],
    verb: "Revoke",
    danger: true,
    route: path`/auth/tokens/${token.jti}/revoke`,
    done: ({ descendants, ban }) =>
      ban
        ? `Revoked, with ${count(descendants.length, "other token")}. The agent is banned.`
        : `Revoked, with ${count(descendants.length, "token")} under it.`,
  });
