import { path } from "../api.js";
import { h } from "../dom.js";
import { action } from "../parts/dialogs.js";
import { checkField } from "../parts/fields.js";
import { filters, textFilter } from "../parts/filters.js";
import { badge, code, figure, moment, money, moneyText, short, userText } from "../parts/format.js";
import { depositButton } from "../parts/funding.js";
import { facts, muted, page, table } from "../parts/layout.js";
import { list } from "../parts/loading.js";
import { account, actor, forAccount, name } from "../parts/names.js";
import { hasRole } from "../parts/permissions.js";

const CELLS = {
  Account: (each) => account(each.account_id),
  Amount: (each) => money(each.amount, each.currency),
  Reference: (each) => code(each.reference),
  When: (each) => [moment(each.created_at), muted(code(short(each.deposit_id)))],
  Status: (each) => badge(each.reversal ? "reversed" : "credited"),
  Reversal: (each) => (each.reversal ? reversal(each.reversal) : hasRole("treasurer") && reverse(each)),
};

export function deposits(query) {
  const found = (accountId) =>
    list({
      route: "/exchange/deposits",
      query: { account_id: accountId, reference: query.reference, deposit_id: query.id },
      key: "deposits",
      none: Object.keys(query).length ? "No deposit matches." : "There are no deposits yet.",
      render: (items) => table(items, CELLS),
    });
  return page(
    "Deposits",
    filters("deposits", [textFilter("Account, by its name or id", "account", query), textFilter("Reference", "reference", query)], depositButton()),
    h("section.card", {}, query.account ? forAccount(query.account, found) : found()),
  );
}

const reversal = ({ amount, currency, shortfall, reason, reversed_by: by }) => [
  [money(amount, currency), " by ", actor(by), shortfall > 0 && `, ${figure(shortfall, currency)} short`],
  muted(userText(reason)),
];

const reverse = ({ deposit_id: id, account_id: owner, amount, currency, reference }) =>
  action("Reverse", {
    title: "Reverse this deposit",
    explanation: [
      facts({ Account: name(owner), Amount: money(amount, currency), Reference: code(reference) }),
      h("p", {}, "The money leaves the account as a new line in its books. A deposit can be reversed only once."),
    ],
    text: { label: "Reason", name: "reason", required: true },
    fields: () => [checkField({ label: "If the account no longer has all of it, take what is left", name: "partial" })],
    verb: "Reverse",
    danger: true,
    route: path`/exchange/deposits/${id}/reverse`,
    done: (made) => `Took back ${moneyText(made.amount, currency)}${made.shortfall ? `. The account no longer had the other ${figure(made.shortfall, currency)}` : ""}.`,
  });
