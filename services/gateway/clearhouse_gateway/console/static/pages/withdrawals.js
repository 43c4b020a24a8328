import { get, path, session } from "../api.js";
import { h } from "../dom.js";
import { action } from "../parts/dialogs.js";
import { choiceFilter, filters } from "../parts/filters.js";
import { badge, code, money, relative, short, userText } from "../parts/format.js";
import { card, facts, muted, page, table } from "../parts/layout.js";
import { list, part } from "../parts/loading.js";
import { account, actor, name } from "../parts/names.js";
import { hasRole, isMe, isOperator } from "../parts/permissions.js";

const SHOWN = { open: "Open", paid: "Paid", rejected: "Rejected", any: "All" };
const NONE = { processing: "Nobody has claimed a withdrawal.", requested: "No withdrawal is waiting." };

const isNew = (each) => each.status === "requested" && new Date(each.payable_at) > Date.now();

const CELLS = {
  Account: (each) => account(each.account_id),
  Amount: (each) => money(each.amount, each.currency),
  Destination: (each) => [code(each.destination) || muted("Hidden from tokens"), isNew(each) && muted("New destination. Payable ", relative(each.payable_at))],
  Requested: (each) => [relative(each.created_at), muted(code(short(each.withdrawal_id)))],
  Status: (each) => [badge(each.status), each.claimed_by && muted("Claimed by ", actor(each.claimed_by), " ", relative(each.claimed_at))],
  Decision: (each) => (hasRole("treasurer") && each.status in NONE ? decisions(each) : userText(each.reference)),
};

export function withdrawals(given) {
  if (given.id) return page("Withdrawals", h("section.card", {}, only(given.id)));
  const asked = given.status ?? (isOperator() || !session.me.account_id ? "open" : "any");
  const status = Object.hasOwn(NONE, asked) ? "open" : asked;
  return page(
    "Withdrawals",
    filters("withdrawals", choiceFilter("Show", "status", { status }, SHOWN)),
    status === "open"
      ? [card("Being paid", withStatus("processing")), card("Waiting", withStatus("requested"))]
      : h("section.card", {}, withStatus(status === "any" ? null : status)),
  );
}

const only = (id) => part(() => get(path`/exchange/withdrawals/${id}`), (found) => table([found], CELLS), { live: true });

const withStatus = (status) =>
  list({
    route: "/exchange/withdrawals",
    query: { status },
    key: "withdrawals",
    none: NONE[status] ?? "No withdrawal matches.",
    render: (items) => table(items, CELLS),
    live: true,
  });

function decisions(withdrawal) {
  const { withdrawal_id: id, account_id: owner, amount, currency, destination, status } = withdrawal;
  const about = (meaning) => [
    facts({ Account: name(owner), Amount: money(amount, currency), Destination: code(destination) }),
    h("p", {}, meaning),
  ];
  const claim = action("Claim", {
    title: "Claim this withdrawal",
    explanation: about("A claim stops anyone else from paying this withdrawal. Send the money only once the claim has succeeded."),
    verb: "Claim",
    route: path`/exchange/withdrawals/${id}/claim`,
    done: () => "Claimed. Send the money, and then press Record as paid.",
  });
  const pay = action("Record as paid", {
    title: "Record this withdrawal as paid",
    explanation: about("The exchange sends no money. Claim the withdrawal, make the transfer by your own means, and then record it here."),
    text: { label: "Reference of the transfer", name: "reference", required: true },
    verb: "Record as paid",
    route: path`/exchange/withdrawals/${id}/pay`,
    done: () => "Recorded as paid.",
  });
  const reject = action("Reject", {
    title: "Reject this withdrawal",
    explanation: about("The money goes back to the account."),
    text: { label: "Reason, which the account sees", name: "reference", required: true },
    verb: "Reject",
    danger: true,
    route: path`/exchange/withdrawals/${id}/reject`,
    done: () => "Rejected, and the money is back.",
  });
  const unclaim = action("End claim", {
    title: "End this claim",
    explanation: about("Another treasurer can then pay it. Make sure that the money was not sent, or it will be sent twice."),
    text: { label: "How you know that it was not sent", name: "reason", required: true },
    verb: "End claim",
    danger: true,
    route: path`/exchange/withdrawals/${id}/unclaim`,
    done: () => "The claim has ended, and the withdrawal is waiting again.",
  });
  if (status === "requested" && isNew(withdrawal)) return h("div.actions", {}, reject);
  if (status === "requested") return h("div.actions", {}, claim, pay, reject);
  return h("div.actions", {}, isMe(withdrawal.claimed_by) ? [pay, reject, unclaim] : hasRole("admin") && unclaim);
}
