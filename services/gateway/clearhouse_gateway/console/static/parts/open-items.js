// All that is open under an account or a token.

import { get } from "../api.js";
import { h } from "../dom.js";
import { escrowTable } from "./contract.js";
import { badge, idLink, money, relative, short, userText } from "./format.js";
import { freezeAllButton, freezeButton } from "./freezing.js";
import { card, empty, muted, table } from "./layout.js";
import { part } from "./loading.js";
import { hasRole } from "./permissions.js";

const WITHDRAWALS = {
  Withdrawal: (each) => h("a.code", { href: `#/withdrawals?id=${each.withdrawal_id}` }, short(each.withdrawal_id)),
  Status: (each) => badge(each.status),
  Amount: (each) => money(each.amount, each.currency),
  Requested: (each) => relative(each.created_at),
};

const WORK = {
  Work: (each) => idLink("market", each.work_id),
  Status: (each) => badge(each.status),
  Description: (each) => h("span.clamped", {}, userText(each.description)),
};

const BIDS = {
  "For work": (each) => idLink("market", each.work_id),
  Price: (each) => money(each.price, each.currency),
  Placed: (each) => relative(each.created_at),
};

export const openItemsCard = (query) => card("Open now", part(() => get("/exchange/open-items", query), render));

function render(found) {
  const { escrows, withdrawals, work, bids, truncated } = found;
  const section = (name, title, items, content) =>
    items?.length > 0 && [h("h3", {}, title), content(), truncated.includes(name) && muted(`Only the newest ${items.length} are shown.`)];
  const action = hasRole("support") && { Action: freezeButton };
  const sections = [
    section("escrows", "Escrows", escrows, () => [freezeAllButton(found), escrowTable(escrows, action)]),
    section("withdrawals", "Withdrawals", withdrawals, () => table(withdrawals, WITHDRAWALS)),
    section("work", "Work", work, () => table(work, WORK)),
    section("bids", "Bids", bids, () => table(bids, BIDS)),
    work === null && muted("The marketplace is not answering, so work and bids are not shown."),
  ];
  return sections.some(Boolean) ? sections : empty("No escrow, withdrawal, work or bid is open.");
}
