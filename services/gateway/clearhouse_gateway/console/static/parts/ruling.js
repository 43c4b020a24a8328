// Release, refund or split, with the amounts as the exchange itself works them out.

import { get, path } from "../api.js";
import { h, replace } from "../dom.js";
import { confirm } from "./acting.js";
import { money, number } from "./format.js";
import { card, facts, field } from "./layout.js";
import { name } from "./names.js";

export function rulingCard(escrow, recommendation) {
  const advised = recommendation?.outcome === "split" ? recommendation.release_percent : 50;
  const share = h("input", { type: "number", min: 1, max: 99, required: true, value: advised });
  const problem = h("div", {});

  async function rule(verb, percent) {
    try {
      const payout = await get(path`/disputes/${escrow.id}/payout`, { release_percent: percent });
      replace(problem);
      if (problem.isConnected) confirm(ruling(escrow, verb, percent, payout));
    } catch (error) {
      replace(problem, h("p.problem", { role: "alert" }, error.message));
    }
  }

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
  return {
    title: verb === "Split" ? `Split: ${percent}% to the provider` : `${verb} this escrow`,
    explanation: [
      facts({
        "The provider gets": [money(payout.amount_paid, currency), " → ", name(escrow.provider_id)],
        "The requester gets back": [money(payout.amount_returned, currency), " → ", name(escrow.requester_id)],
        "The exchange's fee": money(payout.fee_collected, currency),
      }),
      h("p", {}, "A ruling is final."),
    ],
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
