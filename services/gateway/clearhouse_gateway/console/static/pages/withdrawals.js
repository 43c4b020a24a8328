import { path, session } from "../api.js";
import { h } from "../dom.js";
import { action } from "../parts/acting.js";
import { badge, code, money, relative, said } from "../parts/format.js";
import { choiceFilter, facts, filters, page, table } from "../parts/layout.js";
import { list } from "../parts/loading.js";
import { account, name } from "../parts/names.js";

const SHOWN = { requested: "Waiting", paid: "Paid", rejected: "Rejected", any: "All" };

export function withdrawals(given) {
  const isOperator = session.me.administers && session.me.scope === null;
  const query = { status: isOperator ? "requested" : "any", ...given };
  const cells = {
    Account: (each) => account(each.account_id),
    Amount: (each) => money(each.amount, each.currency),
    Destination: (each) => code(each.destination),
    Requested: (each) => relative(each.created_at),
    Status: (each) => badge(each.status),
    Decision: (each) => (isOperator && each.status === "requested" ? decisions(each) : said(each.reference)),
  };
  return page(
    "Withdrawals",
    filters("withdrawals", choiceFilter("Show", "status", query, SHOWN)),
    h(
      "section.card",
      {},
      list({
        route: "/exchange/withdrawals",
        query: { status: query.status === "any" ? null : query.status },
        key: "withdrawals",
        none: query.status === "requested" ? "No withdrawal is waiting." : "There are none.",
        render: (items) => table(items, cells),
        live: true,
      }),
    ),
  );
}

function decisions({ withdrawal_id: id, account_id: owner, amount, currency, destination }) {
  const about = (meaning) => [
    facts({ Account: name(owner), Amount: money(amount, currency), Destination: code(destination) }),
    h("p", {}, meaning),
  ];
  return h(
    "div.actions",
    {},
    action("Pay", {
      title: "Record this withdrawal as paid",
      explanation: about("The exchange sends no money. Make the transfer by your own means first."),
      text: { label: "Reference of the transfer", name: "reference", required: true },
      verb: "Record as paid",
      route: path`/exchange/withdrawals/${id}/pay`,
      done: () => "Recorded as paid.",
    }),
    action("Reject", {
      title: "Reject this withdrawal",
      explanation: about("The money goes back to the account."),
      text: { label: "Reason, which the account sees", name: "reference", required: true },
      verb: "Reject",
      danger: true,
      route: path`/exchange/withdrawals/${id}/reject`,
      done: () => "Rejected, and the money is back.",
    }),
  );
}
