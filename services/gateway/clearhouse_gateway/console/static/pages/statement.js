import { getFile, session } from "../api.js";
import { h } from "../dom.js";
import { period, periodFilter, utcMoment } from "../parts/dates.js";
import { downloadButton, saveFile } from "../parts/downloads.js";
import { currencyFilter, filters, textFilter } from "../parts/filters.js";
import { code, figure, idLink, isId, money, short } from "../parts/format.js";
import { card, empty, figures, muted, page, table } from "../parts/layout.js";
import { list } from "../parts/loading.js";
import { account, forAccount } from "../parts/names.js";

const ROUTE = "/exchange/statement";

/** A deposit's reference is the payer's own text. That of any other line is an id of the exchange. */
const isOwnId = ({ type, reference }) => type !== "deposit" && isId(reference ?? "");

const cells = (currency) => ({
  "When (UTC)": (each) => utcMoment(each.at),
  Description: (each) => each.description,
  Counterparty: (each) => account(each.counterparty_id),
  Reference: (each) => (each.escrow_id ? idLink("escrows", each.escrow_id) : code(isOwnId(each) ? short(each.reference) : each.reference)),
  Change: (each) => h("span.money", {}, each.change > 0 && "+", figure(each.change, currency)),
  Balance: (each) => h("span.money", {}, figure(each.balance, currency)),
});

export function statement(given) {
  const { administers, account_id: own, currencies } = session.me;
  const thisMonth = !given.from && !given.to && { from: `${new Date().toISOString().slice(0, 7)}-01` };
  const query = { currency: currencies[0], ...thisMonth, ...given };
  const of = (accountId) => lines({ account_id: accountId, currency: query.currency, ...period(query, { utc: true }) });
  const named = administers && query.account;
  return page(
    "Statement",
    filters("statement", [
      administers && textFilter("Account, by its name or id", "account", query),
      periodFilter(query, " (UTC)"),
      currencyFilter(query),
    ]),
    named ? forAccount(named, of) : own ? of(own) : h("section.card", {}, empty("Enter an account's name or id to see its statement.")),
  );
}

function lines(query) {
  const save = ({ account_id: id, to }) => async () =>
    saveFile(`statement-${id}-${query.currency}-${to.slice(0, 10)}.csv`, await getFile(ROUTE, { ...query, to, format: "csv" }));
  const render = (items, first) => [
    figures({
      Opening: money(first.opening, first.currency),
      Change: money(first.closing - first.opening, first.currency),
      Closing: money(first.closing, first.currency),
    }),
    card(
      [account(first.account_id), downloadButton(save(first))],
      muted("The balance is available plus held money, up to ", utcMoment(first.to), " UTC. Creating or refunding an escrow does not change it, so neither has a line."),
      items.length ? table(items, cells(first.currency)) : empty("Nothing moved in this period."),
    ),
  ];
  return list({ route: ROUTE, query, key: "lines", render });
}
