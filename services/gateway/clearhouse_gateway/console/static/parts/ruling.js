// Release, refund or split, with the amounts as the exchange itself works them out.

import { session } from "../api.js";
import { h } from "../dom.js";
import { number } from "./format.js";
import { card, field } from "./layout.js";
import { confirmPayout, payoutFacts } from "./payout.js";

export function rulingCard(escrow, recommendation) {
  const advised = recommendation?.outcome === "split" ? recommendation.release_percent : 50;
  const share = h("input", { type: "number", min: 1, max: 99, required: true, value: advised });
  const problem = h("div", {});

  const rule = (verb, percent) =>
    confirmPayout(escrow, { release_percent: percent }, problem, (payout) => ruling(escrow, verb, percent, payout));
  const onsubmit = (event) => {
    event.preventDefault();
    rule("Split", share.valueAsNumber);
  };
  return card(
    "Your ruling",
    h(
      "div.actions",
      {},
      h("button", { onclick: () => rule("Release", 100) }, "Release to the provider"),
      h("button", { onclick: () => rule("Refund", 0) }, "Refund the requester"),
    ),
    h("form.actions", { onsubmit }, field("The provider's share, in %", share), h("button", {}, "Split")),
    problem,
  );
}

function ruling(escrow, verb, percent, payout) {
  const { currency } = escrow;
  const isArbiter = session.me.account_id && session.me.account_id === escrow.protection?.arbiter_id;
  return {
    title: verb === "Split" ? `Split: ${percent}% to the provider` : `${verb} this escrow`,
    explanation: [payoutFacts(escrow, payout, isArbiter ? "you" : "the exchange"), h("p", {}, "A ruling is final.")],
    text: { label: "Reasons, which both sides see", name: "reasons", most: 5000 },
    verb,
    route: "/exchange/resolve",
    // With `submissions`, it is refused if a party has handed in more than this page shows.
    body: {
      escrow_id: escrow.id,
      resolution: verb.toLowerCase(),
      release_percent: percent,
      strategy: "manual",
      submissions: escrow.submissions,
    },
    done: (ruled) =>
      `Ruled: ${number(ruled.amount_paid)} ${currency} paid, ${number(ruled.amount_returned)} returned.`,
  };
}
