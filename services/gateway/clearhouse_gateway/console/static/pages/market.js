import { get, session } from "../api.js";
import { h } from "../dom.js";
import { choiceFilter, filters, textFilter } from "../parts/filters.js";
import { badge, idLink, money, number, percent, relative, trustScore, userText } from "../parts/format.js";
import { card, empty, muted, page, table } from "../parts/layout.js";
import { list, part } from "../parts/loading.js";
import { account } from "../parts/names.js";

const STATUSES = ["open", "awarded", "completed", "disputed", "paid", "refunded", "cancelled", "expired"];
const ROLES = { consumer: "Posted by this account", provider: "Awarded to this account" };

export function market(query) {
  return page(
    "Marketplace",
    filters("market", [
      textFilter("Search providers", "q", query),
      choiceFilter("Status of the work", "status", query, STATUSES),
      session.me.account_id && choiceFilter("Whose work", "role", query, ROLES),
    ]),
    card("Providers", part(() => get("/providers", { q: query.q, limit: 25 }), providers)),
    card(
      "Work",
      list({
        route: "/work",
        query: { status: query.status, role: query.role },
        key: "work",
        none: query.status ? "No work matches." : "No work has been posted.",
        render: (items) => table(items, WORK),
      }),
    ),
  );
}

const WORK = {
  Work: (each) => idLink("market", each.work_id),
  Status: (each) => badge(each.status),
  Description: (each) => h("span.clamped", {}, userText(each.description)),
  Consumer: (each) => account(each.consumer_id),
  Provider: (each) => account(each.provider_id),
  Price: ({ agreed_price: price, budget }) => [price == null && "up to ", money(price ?? budget.max_price, budget.currency)],
  Posted: (each) => relative(each.created_at),
};

const PROVIDERS = {
  Provider: (each) => h("a", { href: `#/agents/${each.provider_id}` }, userText(each.name)),
  "Agent card": (each) => [badge(each.verification_status), each.refresh_error && muted(userText(each.refresh_error))],
  Skills: (each) => h("span.clamped", {}, userText(each.skills_index.map((skill) => skill.name).join(", "))),
  Trust: ({ trust }) => trustScore(trust),
  Contracts: (each) => number(each.trust.contracts),
  Uptime: (each) => each.availability != null && percent(each.availability),
  Price: (each) => each.price != null && money(each.price, each.currency),
};

function providers({ providers: found, total }) {
  if (!found.length) return empty("No provider was found.");
  return [table(found, PROVIDERS), total > found.length && muted(`The first ${found.length}. Search to find others.`)];
}
