import { get, path } from "../api.js";
import { h } from "../dom.js";
import { action } from "../parts/dialogs.js";
import { choiceFilter, filters } from "../parts/filters.js";
import { badge, code, money, relative, sentence, userText } from "../parts/format.js";
import { facts, muted, page, table } from "../parts/layout.js";
import { list, part } from "../parts/loading.js";
import { account, actor, name } from "../parts/names.js";
import { hasRole, isMe } from "../parts/permissions.js";

const SHOWN = { pending: "Waiting", executed: "Executed", failed: "Failed", rejected: "Rejected", expired: "Expired", any: "All" };

const CELLS = {
  Request: (each) => [sentence(each.kind), each.note && muted(userText(each.note)), each.warnings.length > 0 && muted("With a warning")],
  Account: (each) => account(each.account_id),
  Amount: (each) => money(each.amount, each.currency),
  "Asked by": (each) => [actor(each.requested_by), muted(relative(each.created_at))],
  Status: (each) => [badge(each.status), each.status === "pending" && muted("expires ", relative(each.expires_at))],
  Decision: (each) => (each.status === "pending" ? choices(each) : decision(each)),
};

export function approvals(given) {
  const query = { status: "pending", ...given };
  return page(
    "Approvals",
    filters("approvals", choiceFilter("Show", "status", query, SHOWN)),
    h(
      "section.card",
      {},
      list({
        route: "/approvals",
        query: { status: query.status === "any" ? null : query.status },
        key: "approvals",
        none: query.status === "pending" ? "No request is waiting for a second treasurer." : "No request matches.",
        render: (items) => table(items, CELLS),
        live: true,
      }),
    ),
  );
}

const decision = ({ decided_by: by, reason, error }) => [
  actor(by),
  reason && muted(userText(reason)),
  error && muted(userText(error.message)),
];

const destination = (withdrawalId) =>
  part(() => get(path`/exchange/withdrawals/${withdrawalId}`), (found) => h("p", {}, "It goes to ", code(found.destination)));

function choices(approval) {
  if (!hasRole("treasurer")) return muted("A treasurer decides.");
  const { approval_id: id, kind, amount, currency } = approval;
  const isOwn = isMe(approval.requested_by);
  const about = (meaning) => [
    facts({
      Request: sentence(kind),
      Account: approval.account_id && name(approval.account_id),
      Amount: money(amount, currency),
      Note: userText(approval.note),
      "Asked by": actor(approval.requested_by),
    }),
    approval.warnings.map((warning) => h("p", {}, h("strong", {}, userText(warning)))),
    h("p", {}, meaning),
  ];
  const approve = action("Approve", {
    title: "Approve this request",
    explanation: () => [about("Once you approve, the request runs immediately, exactly as shown."), kind === "payout" && destination(approval.subject_id)],
    verb: "Approve",
    route: path`/approvals/${id}/approve`,
    done: () => "Approved and executed.",
  });
  const reject = action("Reject", {
    title: "Reject this request",
    explanation: about("No money moves."),
    text: { label: "Reason", name: "reason", required: true },
    verb: "Reject",
    danger: true,
    route: path`/approvals/${id}/reject`,
    done: () => "The request is rejected.",
  });
  return [h("div.actions", {}, !isOwn && approve, reject), isOwn && muted("You made this request, so another treasurer must approve it.")];
}
