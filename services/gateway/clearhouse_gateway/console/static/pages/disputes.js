import { get, session } from "../api.js";
import { h } from "../dom.js";
import { choiceFilter, filters } from "../parts/filters.js";
import { badge, count, idLink, money, number, percent, relative, userText } from "../parts/format.js";
import { empty, muted, page, table } from "../parts/layout.js";
import { list, part } from "../parts/loading.js";
import { account } from "../parts/names.js";
import { seesAllCases } from "../parts/permissions.js";

const BRIEF = 5;
const NONE = "No dispute is open.";

export function disputes(query) {
  const isClosed = seesAllCases() && query.status === "resolved";
  return page(
    "Disputes",
    seesAllCases() &&
      filters("disputes", choiceFilter("Show", "status", query, { "": "Open, oldest first", resolved: "Resolved" })),
    h("section.card", {}, isClosed ? resolved() : disputeQueue({ brief: false })),
  );
}

export function disputeQueue({ brief }) {
  if (!seesAllCases()) return part(ownCases, (found) => queue(found, brief), { live: true });
  const query = { status: "open", order: "oldest" };
  if (brief) return part(() => get("/disputes", { ...query, limit: BRIEF }), (found) => queue(found, brief), { live: true });
  const render = (cases, { total }) => queue({ disputes: cases, total }, false);
  return list({ route: "/disputes", query, key: "disputes", none: NONE, render, live: true });
}

/** A party or an arbiter finds its cases among its escrows. */
async function ownCases() {
  const { escrows, total } = await get("/exchange/escrows", { status: "disputed", limit: 200 });
  const asCase = (each) => ({ ...each, amount: (each.billed_amount ?? each.amount) - each.released_amount, reason: each.dispute_reason });
  return { disputes: escrows.map(asCase).reverse(), total };
}

const CELLS = {
  Case: (each) => idLink("disputes", each.escrow_id),
  Amount: (each) => money(each.amount, each.currency),
  Requester: (each) => account(each.requester_id),
  Provider: (each) => account(each.provider_id),
  Reason: (each) => h("span.clamped", {}, userText(each.reason)),
};

const MEDIATORS_CELLS = {
  Stage: (each) => badge(each.freeze ? "frozen" : each.stage),
  Advice: ({ recommendation: advice }) => advice && `${advice.outcome}, ${percent(advice.confidence)} sure`,
  Opened: (each) => relative(each.opened_at),
};

function role(found) {
  const roles = { Requester: found.requester_id, Provider: found.provider_id, Arbiter: found.protection?.arbiter_id };
  return Object.keys(roles).find((each) => roles[each] === session.me.account_id);
}

function queue({ disputes: cases, total }, brief) {
  if (!cases.length) return empty(NONE);
  const ofCases = seesAllCases() ? MEDIATORS_CELLS : { "You are": role };
  const ofDeadlines = cases.some((each) => each.decide_by) && { Deadline: (each) => (each.paused_at ? badge("paused") : relative(each.decide_by)) };
  return [
    table(brief ? cases.slice(0, BRIEF) : cases, { ...CELLS, ...ofCases, ...ofDeadlines }),
    brief && total > BRIEF
      ? h("p", {}, h("a", { href: "#/disputes" }, `See all ${number(total)}`))
      : !brief && muted(count(total, "open dispute")),
  ];
}

const resolved = () =>
  list({
    route: "/disputes",
    query: { status: "resolved" },
    key: "disputes",
    none: "No dispute has been resolved.",
    render: (cases) =>
      table(cases, { ...CELLS, Ruling: (each) => badge(each.resolution), Resolved: (each) => relative(each.resolved_at) }),
  });
