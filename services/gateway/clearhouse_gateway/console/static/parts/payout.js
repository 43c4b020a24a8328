// What an ending would do with the money, as the exchange itself works it out.

import { get, path } from "../api.js";
import { replace } from "../dom.js";
import { bondOutcome } from "./bonds.js";
import { confirm } from "./dialogs.js";
import { money } from "./format.js";
import { errorAlert, facts } from "./layout.js";
import { name } from "./names.js";

/** Opens the dialog that `dialogFor` makes of the payout, or tells in `problem` why there is none. */
export async function confirmPayout(escrow, query, problem, dialogFor) {
  try {
    const payout = await get(path`/disputes/${escrow.id}/payout`, query);
    replace(problem);
    if (problem.isConnected) confirm(dialogFor(payout));
  } catch (error) {
    replace(problem, errorAlert(error.message));
  }
}

export const payoutFacts = (escrow, payout, judge = "the exchange") =>
  facts({
    "The provider gets": [money(payout.amount_paid, escrow.currency), " → ", name(escrow.provider_id)],
    "The requester gets back": [money(payout.amount_returned, escrow.currency), " → ", name(escrow.requester_id)],
    "The exchange's fee": money(payout.fee_collected, escrow.currency),
    "The requester's bond": payout.bonds && bondOutcome(payout.bonds, "requester", escrow.currency, judge),
    "The provider's bond": payout.bonds && bondOutcome(payout.bonds, "provider", escrow.currency, judge),
  });
