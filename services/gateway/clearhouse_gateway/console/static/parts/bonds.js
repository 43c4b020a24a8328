// The terms and the bonds of a protected escrow.

import { h } from "../dom.js";
import { duration, money, otherSide } from "./format.js";
import { card, facts } from "./layout.js";
import { account } from "./names.js";

/** Where one side's bond goes at the end. */
export function bondOutcome(bonds, side, currency, judge) {
  const bond = bonds[side];
  const shares = [
    [bond.returned, " returned"],
    [bond.to_other_party, ` forfeited to the ${otherSide(side)}`],
    [bond.to_judge, ` forfeited to ${judge}`],
  ].filter(([amount]) => amount > 0);
  return shares.length ? shares.map(([amount, where]) => h("p", {}, money(amount, currency), where)) : "None";
}

export function protectionCard({ protection: terms, bonds, currency, ...escrow }) {
  if (!terms) return null;
  const judge = escrow.ruling?.decided_by === `account:${terms.arbiter_id}` ? "the arbiter" : "the exchange";
  const bond = (side) => {
    if (escrow.resolved_at) return bondOutcome(bonds, side, currency, judge);
    return [money(terms.bond, currency), bonds[side].amount === terms.bond ? " held" : ", held once it accepts"];
  };
  return card(
    "Protection",
    facts({
      "The requester's bond": bond("requester"),
      "The provider's bond": bond("provider"),
      "Time to review": duration(terms.review_seconds),
      "Time to answer": duration(terms.answer_seconds),
      Arbiter: account(terms.arbiter_id),
    }),
  );
}
