// Release, refund or split, with the amounts as the exchange itself works them out.

import { session } from "../api.js";
import { h } from "../dom.js";
import { checkField } from "./fields.js";
import { figure, moneyText } from "./format.js";
import { card, field } from "./layout.js";
import { confirmPayout, payoutFacts } from "./payout.js";

export function rulingCard(escrow, recommendation) {
  const advised = recommendation?.outcome === "split" ? recommendation.release_percent : 50;
  const share = h("input", { type: "number", min: 1, max: 99, required: true, value: advised });
  const problem = h("div", {});

  const fault = escrow.freeze && checkField({ label: "Penalize the side that loses: it loses trust, and its bond if it has one", value: Boolean(escrow.disputed_by) });

  function rule(verb, percent) {
    const terms = { release_percent: percent, penalize: fault?.read() };
    return confirmPayout(escrow, terms, problem, (payout) => ruling(escrow, verb, terms, payout));
  }
  const onsubmit = (event) => {
    event.preventDefault();
    rule("Split", share.valueAsNumber);
  };
  return card(
    "Your ruling",
    fault?.element,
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

function ruling(escrow, verb, terms, payout) {
  const { currency } = escrow;
  const isArbiter = session.me.account_id && session.me.account_id === escrow.protection?.arbiter_id;
  return {
    title: verb === "Split" ? `Split: ${terms.release_percent}% to the provider` : `${verb} this escrow`,
    explanation: [payoutFacts(escrow, payout, isArbiter ? "you" : "the exchange"), h("p", {}, "A ruling is final.")],
    text: { label: "Reasons, which both sides see", name: "reasons", most: 5000 },
    verb,
    route: "/exchange/resolve",
    // With `submissions`, it is refused if a party has handed in more than this page shows.
    body: {
      escrow_id: escrow.id,
      resolution: verb.toLowerCase(),
      ...terms,
      strategy: "manual",
      submissions: escrow.submissions,
    },
    done: (ruled) =>
      `Ruled: ${moneyText(ruled.amount_paid, currency)} paid, ${figure(ruled.amount_returned, currency)} returned.`,
  };
}
