// Stops an escrow until an operator rules on it.

import { path, write } from "../api.js";
import { h } from "../dom.js";
import { action } from "./acting.js";
import { count, moment, money, said, short } from "./format.js";
import { facts } from "./layout.js";
import { actor, name } from "./names.js";
import { hasRole } from "./rights.js";

const OPEN = ["held", "partially_released", "disputed"];
const MEANING = "Nothing is paid or returned until an operator rules: no deadline, offer, arbiter or automatic mediator ends a freeze.";
const REASON = { label: "Reason, which both sides see", name: "reason", required: true, most: 5000 };

const canFreeze = (escrow) => hasRole("support") && OPEN.includes(escrow.status) && !escrow.freeze;

const routeOf = (escrow) => path`/exchange/escrow/${escrow.id}/freeze`;

/** Says why an open escrow stands still, if it does. */
export function stoppedNotices({ id, status, freeze, paused_at: pausedAt }, { withLink = false } = {}) {
  if (!OPEN.includes(status)) return null;
  const link = withLink && [" ", h("a", { href: `#/disputes/${id}` }, "See the case")];
  return [
    freeze && h("p.callout", {}, "Frozen by ", actor(freeze.frozen_by), " on ", moment(freeze.frozen_at), ", until an operator rules: ", said(freeze.reason), link),
    pausedAt && h("p.callout", {}, "A party is suspended. The clocks have stood since ", moment(pausedAt), ", and nothing pays by itself."),
  ];
}

export const freezeButton = (escrow) =>
  canFreeze(escrow) &&
  action("Freeze", {
    title: `Freeze escrow ${short(escrow.id)}`,
    explanation: [
      facts({ Amount: money(escrow.amount, escrow.currency), From: name(escrow.requester_id), To: name(escrow.provider_id) }),
      h("p", {}, MEANING),
    ],
    text: REASON,
    verb: "Freeze",
    danger: true,
    route: routeOf(escrow),
    done: () => "Frozen. It is now among the disputes.",
  });

/** Freezes those that are shown, one by one. One that has ended meanwhile does not stop the rest. */
export function freezeAllButton(shown) {
  const escrows = shown.filter(canFreeze);
  async function send(body, key) {
    const missed = [];
    for (const escrow of escrows) {
      await write("POST", routeOf(escrow), body, `${key}-${escrow.id}`).catch((error) => {
        if (error.code !== "ESCROW_ALREADY_RESOLVED") throw error;
        missed.push(`${short(escrow.id)}: ${error.message}`);
      });
    }
    return missed;
  }
  const frozen = (missed) => `Froze ${count(escrows.length - missed.length, "escrow")}.`;
  return (
    escrows.length > 1 &&
    action(`Freeze all ${escrows.length}`, {
      title: `Freeze ${count(escrows.length, "escrow")}`,
      explanation: MEANING,
      text: REASON,
      verb: "Freeze",
      danger: true,
      send,
      done: frozen,
      result: (missed) =>
        missed.length > 0 && {
          title: `${frozen(missed)} Not these:`,
          explanation: h("ul", {}, missed.map((each) => h("li", {}, each))),
        },
    })
  );
}
