import { get, session } from "../api.js";
import { h } from "../dom.js";
import { bars } from "../parts/charts.js";
import { choiceFilter, currencyFilter, filters } from "../parts/filters.js";
import { badge, money, moneyText, number, userText } from "../parts/format.js";
import { card, columns, figures, muted, page } from "../parts/layout.js";
import { part } from "../parts/loading.js";
import { disputeQueue } from "./disputes.js";

const LIVE = { live: true };
const PERIODS = { hour: "The last hour", day: "The last day", month: "The last 30 days" };

export function overview(given) {
  const { administers, account_id: own, currencies } = session.me;
  const query = { period: "hour", currency: currencies[0], ...given };
  const { currency } = query;
  const isOwn = own && !administers;
  const hasCharts = administers || own;
  return page(
    "Overview",
    filters("", [
      hasCharts && choiceFilter("Period", "period", query, PERIODS),
      currencyFilter(query),
    ]),
    isOwn
      ? part(() => get("/exchange/balance", { currency }), balanceFigures, LIVE)
      : part(() => get("/stats", { currency }), totals, LIVE),
    hasCharts && part(() => get("/stats/history", query), (found) => charts(found, isOwn), LIVE),
    card("Open disputes", disputeQueue({ brief: true })),
    administers && card("Services", part(() => get("/stats/services"), health, LIVE)),
  );
}

export const balanceFigures = ({ currency, ...balance }) =>
  figures({
    Available: money(balance.available, currency),
    ...(balance.withdrawable != null && { Withdrawable: money(balance.withdrawable, currency) }),
    "In escrow": money(balance.held_in_escrow, currency),
    Earned: money(balance.total_earned, currency),
    Spent: money(balance.total_spent, currency),
  });

const totals = ({ currency, token_supply: supply, ...stats }) =>
  figures({
    "In circulation": money(supply.circulating, currency),
    "In escrow": money(supply.in_escrow, currency),
    "Fees collected": money(stats.treasury.fees_collected, currency),
    "Open escrows": number(stats.active_escrows),
    "Active agents": number(stats.network.active_bots),
  });

function charts({ currency, period, points, complete }, isOwn) {
  const style = period === "month" ? { day: "numeric", month: "short", timeZone: "UTC" } : { timeStyle: "short" };
  const chart = (title, key) => {
    const series = points.map((each) => ({ label: new Date(each.start).toLocaleString("en-GB", style), value: each[key] }));
    const sum = series.reduce((total, each) => total + each.value, 0);
    const summary = `${title}: ${moneyText(sum, currency)} in ${PERIODS[period].toLowerCase()}`;
    return card([title, h("span.aside", {}, money(sum, currency))], bars(summary, series, currency));
  };
  return [
    columns(chart(isOwn ? "Paid and earned" : "Volume", "volume"), chart(isOwn ? "Fees paid" : "Fees", "fees")),
    !complete && muted("This account is so busy that only its newest payments are counted."),
  ];
}

const health = ({ services }) =>
  h(
    "ul.services",
    {},
    services.map(({ name, problems }) =>
      h("li", {}, name, " ", badge(problems.length ? "down" : "ready"), problems.map((each) => muted(userText(each)))),
    ),
  );
