// The limits that an owner sets on its whole account.

import { get } from "../api.js";
import { h } from "../dom.js";
import { InputError } from "../refusal.js";
import { action } from "./dialogs.js";
import { amountField, checkField, fieldGroup } from "./fields.js";
import { deadline, duration, money } from "./format.js";
import { card, table } from "./layout.js";
import { part } from "./loading.js";
import { hasRole, isOwner } from "./permissions.js";

const NAMES = { daily_spend_limit: "Spending in 24 hours", daily_withdrawal_limit: "Withdrawals in 24 hours", count_fees: "Fees count as spending" };

export const limitsCard = (accountId) => card("Limits", part(() => get("/accounts/limits", { account_id: accountId }), render));

function shown(value, currency) {
  if (typeof value === "boolean") return value ? "Yes" : "No";
  return value === null ? "No limit" : money(value, currency);
}

function render(found) {
  const mayChange = hasRole("admin") || isOwner(found.account_id);
  const cells = Object.entries(NAMES).map(([name, title]) => [title, (each) => shown(each[name], each.currency)]);
  const waiting = ({ currency, name, value, effective_at: at }) =>
    h("p.callout", {}, `Pending in ${currency}: “${NAMES[name]}” changes to `, shown(value, currency), " on ", deadline(at));
  return [
    table(found.limits, {
      Currency: (each) => each.currency,
      ...Object.fromEntries(cells),
      ...(mayChange && { Action: (each) => change(found, each) }),
    }),
    found.pending.map(waiting),
  ];
}

/** The dialog starts from the raises that wait, and sends only what was changed, so their wait does not begin anew. */
function change({ account_id: accountId, pending, raise_wait_seconds: waitS }, limits) {
  const { currency } = limits;
  const raises = pending.filter((each) => each.currency === currency);
  const before = { ...limits, ...Object.fromEntries(raises.map((each) => [each.name, each.value])) };
  const limit = (name) => amountField({ label: NAMES[name], name, currency, value: before[name], least: 0 });
  function body(given) {
    const changed = Object.entries(given).filter(([name, value]) => value !== before[name]);
    if (!changed.length) throw new InputError("Nothing is changed.");
    return { account_id: accountId, currency, ...Object.fromEntries(changed.map(([name, value]) => [name, value ?? "unlimited"])) };
  }
  const waits = isOwner(accountId) && waitS > 0;
  return action("Change", {
    title: `Change the limits in ${currency}`,
    explanation: [
      "Leave a field empty for no limit.",
      waits && ` A lower limit applies at once, and a higher one after ${duration(waitS)}.`,
      raises.length > 0 && " The fields include the increases that are still pending.",
    ],
    fields: () => [
      fieldGroup({ fields: [limit("daily_spend_limit"), limit("daily_withdrawal_limit")] }),
      checkField({ label: NAMES.count_fees, name: "count_fees", value: before.count_fees }),
    ],
    verb: "Save",
    method: "PUT",
    route: "/accounts/limits",
    body,
    done: (now) => (now.pending.some((each) => each.currency === currency) ? "Saved. An increase is pending." : "Saved."),
  });
}
