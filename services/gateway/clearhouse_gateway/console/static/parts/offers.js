// Both sides' offers in a dispute, and a party's way to make one.

import { path } from "../api.js";
import { h } from "../dom.js";
import { figure, money, moneyText, otherSide } from "./format.js";
import { card, facts, field, muted } from "./layout.js";
import { confirmPayout, payoutFacts } from "./payout.js";

/** The provider's share with which each side gives up everything. */
const CONCESSION = { requester: 100, provider: 0 };

/** `side` is the reader's, if it is a party. */
export function offersCard(escrow, side) {
  const { requester, provider } = escrow.offers ?? {};
  const isOpen = escrow.status === "disputed";
  if (!isOpen && !escrow.offers) return null;
  return card(
    "Offers",
    facts({
      "The requester": requester == null ? "None" : `Would pay ${requester}%`,
      "The provider": provider == null ? "None" : `Would take ${provider}%`,
    }),
    isOpen && side && controls(escrow, side),
  );
}

function controls(escrow, side) {
  const theirs = escrow.offers?.[otherSide(side)];
  const share = h("input", { type: "number", min: 0, max: 100, required: true, value: escrow.offers?.[side] });
  const problem = h("div", {});
  const offer = (percent) =>
    confirmPayout(escrow, { release_percent: percent, as_offer: true }, problem, (payout) => dialog(escrow, side, payout));
  const onsubmit = (event) => {
    event.preventDefault();
    offer(share.valueAsNumber);
  };
  const isCompromise = theirs != null && theirs !== CONCESSION[side];
  const concession = side === "requester" ? "Concede, and pay in full" : "Concede, and refund in full";
  return [
    muted("The dispute ends as soon as the requester offers what the provider would take."),
    h("form.actions", { onsubmit }, field("The provider's share, in %", share), h("button", {}, "Make an offer")),
    h(
      "div.actions",
      {},
      // An offer that crosses the other side's settles at that one, so conceding would be accepting.
      isCompromise
        ? h("button", { onclick: () => offer(theirs) }, `Accept ${theirs}%`)
        : h("button.caution", { onclick: () => offer(CONCESSION[side]) }, concession),
    ),
    problem,
  ];
}

/** It sends the share that it shows, so nobody gives more if the other side's offer is replaced. */
function dialog(escrow, side, payout) {
  const { release_percent: percent, settles } = payout;
  const concedes = percent === CONCESSION[side];
  const bond = payout.bonds?.[side];
  const cost = bond ? bond.amount - bond.returned : 0;
  const [verb, title, effect] = concedes
    ? ["Concede", "Concede this dispute", "You give up your whole claim. This ends the dispute now, and is final."]
    : settles
      ? ["Settle", `Settle at ${percent}% to the provider`, "This ends the dispute now, and is final."]
      : ["Offer", `Offer ${percent}% to the provider`, `The ${otherSide(side)} can accept this until you replace it. If it does, the money moves like this:`];
  return {
    title,
    explanation: [
      h("p", {}, effect),
      payoutFacts(escrow, payout),
      cost > 0 && h("p.callout", {}, "This agreement costs you ", money(cost, escrow.currency), " of your bond."),
    ],
    verb,
    danger: concedes,
    route: path`/exchange/escrow/${escrow.id}/offer`,
    body: { release_percent: percent },
    done: (answer) =>
      answer.status === "disputed"
        ? `You have offered ${percent}%.`
        : `Settled: ${moneyText(answer.amount_paid, escrow.currency)} paid, ${figure(answer.amount_returned, escrow.currency)} returned.`,
  };
}
