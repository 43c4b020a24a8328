// Where a token's limits have gone: spent, set aside for its children, or free.

import { h, svg } from "../dom.js";
import { figure, money } from "./format.js";
import { muted } from "./layout.js";

const WINDOWS = { per_session: "In total", per_day: "Per day", per_hour: "Per hour" };

export function budgets(token) {
  const spent = ["Spent ", money(token.spent.per_session, token.currency)];
  if (token.status !== "active") return muted(spent);
  const limited = Object.keys(WINDOWS).filter((window) => token.budgets[window]);
  return limited.length ? limited.map((window) => budget(token, window)) : muted("No budget. ", spent);
}

function budget(token, window) {
  const { jti, limit, spent, allocated, remaining } = token.budgets[window];
  const units = (amount) => figure(amount, token.currency);
  const rest = remaining < 0 ? `− ${units(-remaining)} over` : `+ ${units(remaining)} free`;
  const usable = token.remaining[window];
  return h(
    "div.budget",
    {},
    h("p", {}, `${WINDOWS[window]}: ${units(spent)} of ${units(limit)} ${token.currency}`, jti !== token.jti && ", shared with its parent"),
    bar(spent, allocated, Math.max(limit, spent + allocated, 1)),
    h("p", {}, `${units(spent)} spent `, allocated > 0 && `+ ${units(allocated)} delegated `, rest),
    usable < remaining && h("p", {}, `A parent's budget leaves it only ${units(usable)}.`),
  );
}

function bar(spent, allocated, whole) {
  const share = (amount) => `${(amount / whole) * 100}%`;
  return svg(
    "svg",
    { "aria-hidden": "true" },
    svg("rect", { class: "spent", width: share(spent), height: "100%" }),
    svg("rect", { class: "allocated", x: share(spent), width: share(allocated), height: "100%" }),
  );
}
