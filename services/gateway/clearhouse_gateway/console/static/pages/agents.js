import { session } from "../api.js";
import { h } from "../dom.js";
import { choiceFilter, filters, textFilter } from "../parts/filters.js";
import { accountStatus, relative, trustScore, userText } from "../parts/format.js";
import { muted, page, table } from "../parts/layout.js";
import { list } from "../parts/loading.js";
import { agent } from "./agent.js";

const CELLS = {
  Agent: (each) => h("a", { href: `#/agents/${each.id}` }, userText(each.bot_name)),
  Status: accountStatus,
  Developer: (each) => userText(each.developer_name),
  Skills: (each) => h("span.clamped", {}, userText(each.skills.join(", "))),
  Trust: (each) => trustScore(each.trust),
  Reputation: (each) => each.reputation?.toFixed(2),
  Registered: (each) => relative(each.created_at),
};

export function agents(query) {
  const { administers, account_id: own } = session.me;
  if (!administers && own) return agent(query, own);
  return page(
    "Agents",
    filters("agents", [
      textFilter("Start of a name, or an id", "q", query),
      choiceFilter("Status", "status", query, ["active", "suspended"]),
    ]),
    h(
      "section.card",
      {},
      list({
        route: "/accounts/admin/search",
        query: { q: query.q, status: query.status },
        key: "bots",
        none: query.q || query.status ? "No agent matches." : "No agent has registered yet.",
        render: (bots) => [table(bots, CELLS), query.q && bots.length >= 50 && muted("Type more of the name to see others.")],
      }),
    ),
  );
}
