// The agents whose new tokens are refused.

import { path } from "../api.js";
import { action } from "./dialogs.js";
import { relative, userText } from "./format.js";
import { card, table } from "./layout.js";
import { list } from "./loading.js";
import { account, actor, tokenLink } from "./names.js";
import { hasRole, isOwner } from "./permissions.js";

const CELLS = {
  Agent: tokenLink,
  Account: (each) => account(each.account_id),
  Issuer: (each) => userText(each.issuer) ?? "This exchange",
  Banned: (each) => [relative(each.created_at), " by ", actor(each.created_by)],
  Reason: (each) => userText(each.reason),
  Action: (each) =>
    (hasRole("support") || isOwner(each.account_id)) &&
    action("Lift", {
      title: ["Lift the ban of ", userText(each.agent_id)],
      explanation: "The agent's new tokens will work again. Its revoked tokens stay revoked.",
      verb: "Lift",
      route: path`/auth/agent-bans/${each.ban_id}/lift`,
      done: () => "The ban is lifted.",
    }),
};

export const bansCard = () =>
  card("Bans", list({ route: "/auth/agent-bans", key: "bans", none: "No agent is banned.", render: (bans) => table(bans, CELLS) }));
