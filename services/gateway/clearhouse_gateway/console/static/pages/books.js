import { get, getFile, session } from "../api.js";
import { h } from "../dom.js";
import { dateFilter, period, utcMoment } from "../parts/dates.js";
import { downloadButton, saveFile } from "../parts/downloads.js";
import { currencyFilter, filters } from "../parts/filters.js";
import { money, sentence } from "../parts/format.js";
import { transferButton } from "../parts/funding.js";
import { card, facts, muted, page, table } from "../parts/layout.js";
import { part } from "../parts/loading.js";

const ROUTE = "/exchange/trial-balance";
const KINDS = {
  available: "Customers' money that they can spend",
  held: "Customers' money in escrows and bonds",
  treasury: "Fees that have not been transferred",
  withdrawals_pending: "Withdrawals that are requested but not paid yet",
  withdrawals_paid: "Withdrawals that were paid out",
  deposits: "Money that came in as deposits, minus reversals",
  starter_credit: "Promotional credit that was given to accounts",
};

export function books(given) {
  const query = { currency: session.me.currencies[0], ...given };
  const { currency } = query;
  const at = period({ to: query.day }, { utc: true }).to;
  return page(
    "Books",
    filters("books", [dateFilter("At the end of (UTC)", "day", query), currencyFilter(query)]),
    part(() => get(ROUTE, { currency, at }), trialBalance),
    card("Treasury (current balance)", part(() => get("/exchange/treasury", { currency }), treasury)),
  );
}

function trialBalance({ currency, at, lines, total }) {
  const save = async () => saveFile(`trial-balance-${currency}-${at.slice(0, 10)}.csv`, await getFile(ROUTE, { currency, at, format: "csv" }));
  const strongIfTotal = ({ kind }, content) => (kind === "total" ? h("strong", {}, content) : content);
  return card(
    ["Trial balance", downloadButton(save)],
    muted("Everything booked before ", utcMoment(at), " UTC. The sources of money (deposits and starter credit) are negative, so the total is always 0."),
    table([...lines, { kind: "total", balance: total }], {
      Kind: (each) => strongIfTotal(each, sentence(each.kind)),
      Meaning: (each) => KINDS[each.kind],
      Balance: (each) => strongIfTotal(each, money(each.balance, currency)),
    }),
  );
}

const treasury = ({ currency, balance, withdrawable, total_collected: collected }) => [
  facts({
    "Collected so far": money(collected, currency),
    "Not yet transferred": money(balance, currency),
    "Of that, withdrawable": money(withdrawable, currency),
  }),
  transferButton(currency),
];
