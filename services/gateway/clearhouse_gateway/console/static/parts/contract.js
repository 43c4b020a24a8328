// An escrow as the lists, its own page and its dispute show it.

import { path } from "../api.js";
import { h } from "../dom.js";
import { badge, code, deadline, idLink, moment, money, relative, userText } from "./format.js";
import { card, empty, facts, longText, muted, table } from "./layout.js";
import { account, actor } from "./names.js";

const statusOf = ({ status, freeze, paused_at: pausedAt }) => [
  badge(freeze && status === "disputed" ? "frozen" : status),
  pausedAt && [" ", badge("paused")],
];

export const escrowTable = (escrows, more = {}) =>
  table(escrows, {
    Escrow: (each) => idLink("escrows", each.id),
    Status: statusOf,
    Amount: (each) => money(each.amount, each.currency),
    Requester: (each) => account(each.requester_id),
    Provider: (each) => account(each.provider_id),
    Task: (each) => h("span.clamped", {}, userText(each.task_id ?? each.task_type)),
    Created: (each) => relative(each.created_at),
    ...more,
  });

const spaced = (items) => items.flatMap((each, at) => (at ? [", ", each] : [each]));

export function contractCard(escrow) {
  const { currency, conditions, group_id: group } = escrow;
  const isRunning = ["held", "partially_released"].includes(escrow.status) && !escrow.paused_at;
  const metadata = Object.entries(escrow.metadata ?? {});
  const approvals = conditions?.approvers.length > 0 && [
    `${escrow.approvals.length} of ${conditions.approvals_required}, from `,
    spaced(conditions.approvers.map(account)),
  ];
  return card(
    "Contract",
    escrow.description && [h("h3", {}, "The request"), h("blockquote", { dir: "auto" }, escrow.description)],
    facts({
      Escrow: h("a.code", { href: `#/escrows/${escrow.id}` }, escrow.id),
      Status: [statusOf(escrow), " ", escrow.binding && badge(escrow.protection ? "protected" : "binding"), escrow.instant && badge("instant")],
      Requester: account(escrow.requester_id),
      "Created with": escrow.token && actor(`token:${escrow.token}`),
      Provider: account(escrow.provider_id),
      Amount: [money(escrow.amount, currency), ", and a fee of ", money(escrow.fee_amount, currency)],
      Billed: escrow.billed_amount != null && money(escrow.billed_amount, currency),
      Paid: escrow.released_amount > 0 && money(escrow.released_amount, currency),
      Task: userText(escrow.task_id),
      "Kind of task": userText(escrow.task_type),
      Group: group && h("a", { href: `#${path`/groups/${group}`}` }, userText(group)),
      "Depends on": spaced(escrow.depends_on.map((id) => idLink("escrows", id))),
      Created: moment(escrow.created_at),
      Expires: isRunning && moment(escrow.expires_at),
      "Review ends": isRunning && deadline(escrow.review_by),
      Payment: escrow.manual_payment_only && "Only by a release or a person's ruling",
      Capture: escrow.provider_captures && "The provider may collect up to the amount without a release",
      "Not before": moment(conditions?.not_before),
      Approvals: approvals,
      Attestation: userText(escrow.required_attestation_level),
      "Holdback until": moment(escrow.efficacy_check_at),
      "Holdback paid if": userText(escrow.efficacy_criteria),
      "Refunded because": userText(escrow.refund_reason),
    }),
    metadata.length > 0 && [h("h3", {}, "Metadata"), h("dl.facts", {}, metadata.map(([key, value]) => [h("dt", {}, userText(key)), h("dd", {}, userText(value))]))],
    escrow.deliverables?.length > 0 && [h("h3", {}, "To deliver"), h("ul", {}, escrow.deliverables.map(expected))],
  );
}

const expected = ({ description, acceptance_criteria: criteria, artifact_hash: hash }) =>
  h("li", {}, userText(description), criteria && muted("Accepted if: ", userText(criteria)), hash && muted(code(hash)));

export function deliveryCard(escrow) {
  if (!escrow.delivered_at) return card("Delivery", empty("Nothing was delivered through the exchange."));
  return card(
    "Delivery",
    facts({ Delivered: moment(escrow.delivered_at), Hash: code(escrow.content_hash) }),
    escrow.delivered_content && longText(escrow.delivered_content),
    escrow.provenance && [h("h3", {}, "Provenance"), longText(JSON.stringify(escrow.provenance, null, 2))],
  );
}
