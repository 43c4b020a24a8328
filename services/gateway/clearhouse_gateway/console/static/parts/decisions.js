// What the exchange allowed or refused an account and its tokens.

import { badge, idLink, money, relative, userText, words } from "./format.js";
import { card, table } from "./layout.js";
import { list } from "./loading.js";
import { account, tokenLink } from "./names.js";

const CELLS = {
  When: (each) => relative(each.created_at),
  Agent: (each) => (each.jti ? tokenLink(each) : account(each.account_id)),
  Amount: (each) => Object.entries(each.amounts).map(([currency, amount]) => [money(amount, currency), " "]),
};

const decisions = (query, none, cells) =>
  list({ route: "/auth/decisions", query, key: "decisions", none, render: (items) => table(items, { ...CELLS, ...cells }) });

export const refusalsCard = (accountId) =>
  card(
    "Refusals",
    decisions({ account_id: accountId, allowed: false }, "No token's request has been refused, and no spending limit was hit.", {
      Refusal: (each) => words(each.code).toLowerCase(),
      Reason: (each) => userText(each.reason),
    }),
  );

/** For a token and those under it. */
export const requestsCard = (jti) =>
  card(
    "Spends and refusals",
    decisions({ jti }, "This token has not tried to spend anything yet.", {
      To: (each) => [...new Set(each.provider_ids)].slice(0, 3).map((id) => [account(id), " "]),
      Outcome: (each) => badge(each.allowed ? "allowed" : "refused"),
      Details: (each) => userText(each.reason) ?? each.escrow_ids.slice(0, 3).map((id) => [idLink("escrows", id), " "]),
    }),
  );
