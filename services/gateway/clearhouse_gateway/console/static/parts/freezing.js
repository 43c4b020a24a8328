// Stops an escrow until an operator rules on it.

import { pages, path, write } from "../api.js";
import { h, replace } from "../dom.js";
import { action } from "./dialogs.js";
import { count, idLink, moment, money, number, short, userText } from "./format.js";
import { facts } from "./layout.js";
import { actor, name } from "./names.js";
import { hasRole } from "./permissions.js";

const OPEN = ["held", "partially_released", "disputed"];
const AT_ONCE = 6;
const MEANING = "Nothing is paid or returned until an operator rules on the escrow. Deadlines, offers, arbiters and the automatic mediator have no effect on it meanwhile.";
const REASON = { label: "Reason, which both sides see", name: "reason", required: true, most: 5000 };

const canFreeze = (escrow) => hasRole("support") && OPEN.includes(escrow.status) && !escrow.freeze;

const routeOf = (escrow) => path`/exchange/escrow/${escrow.id}/freeze`;

/** Says why an open escrow stands still, if it does. */
export function stoppedNotices({ id, status, freeze, paused_at: pausedAt }, { withLink = false } = {}) {
  if (!OPEN.includes(status)) return null;
  const link = withLink && [" ", h("a", { href: `#/disputes/${id}` }, "See the case")];
  return [
    freeze && h("p.callout", {}, "Frozen by ", actor(freeze.frozen_by), " on ", moment(freeze.frozen_at), ", until an operator rules. Reason: ", userText(freeze.reason), link),
    pausedAt && h("p.callout", {}, "A party is suspended. The deadlines have been paused since ", moment(pausedAt), ", and nothing is paid automatically."),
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

/** Open items are cut off at a number, so the older escrows come from the list of all. */
async function withOlder(shown, query) {
  const found = new Map(shown.map((each) => [each.id, each]));
  // That list also has the escrows of which the account is only an approver or the arbiter.
  const belongs = (each) => !query.account_id || [each.requester_id, each.provider_id].includes(query.account_id);
  for (const status of OPEN) {
    for await (const { escrows } of pages("/exchange/escrows", { ...query, status })) {
      for (const each of escrows.filter(belongs)) found.set(each.id, each);
    }
  }
  return [...found.values()];
}

/** Gives the ids of those that had ended meanwhile, which do not stop the rest. */
async function freezeEach(escrows, body, key, onProgress) {
  const ended = [];
  const freeze = (escrow) =>
    write("POST", routeOf(escrow), body, `${key}-${escrow.id}`).catch((error) => {
      if (error.code !== "ESCROW_ALREADY_RESOLVED") throw error;
      ended.push(escrow.id);
    });
  for (let at = 0; at < escrows.length; at += AT_ONCE) {
    onProgress(at);
    await Promise.all(escrows.slice(at, at + AT_ONCE).map(freeze));
  }
  return ended;
}

/** For the open items under an account or a token. */
export function freezeAllButton({ account_id: accountId, token, escrows: shown, escrows_total: total }) {
  const hasOlder = total > shown.length;
  const amount = hasOlder ? total : shown.filter(canFreeze).length;
  if (!hasRole("support") || amount < 2) return null;
  const progress = h("p.muted", { role: "status" });
  let escrows;

  async function send(body, key) {
    escrows ??= (hasOlder ? await withOlder(shown, token ? { token } : { account_id: accountId }) : shown).filter(canFreeze);
    return freezeEach(escrows, body, key, (done) => replace(progress, `${number(done)} of ${number(escrows.length)} done`));
  }

  const frozen = (ended) => `Froze ${count(escrows.length - ended.length, "escrow")}.`;
  return action(`Freeze all ${number(amount)}`, {
    title: `Freeze ${count(amount, "escrow")}`,
    explanation: [h("p", {}, MEANING), progress],
    text: REASON,
    verb: "Freeze",
    danger: true,
    send,
    done: frozen,
    result: (ended) =>
      ended.length > 0 && {
        title: `${frozen(ended)} These had already ended:`,
        explanation: h("ul", {}, ended.map((id) => h("li", {}, idLink("escrows", id)))),
      },
  });
}
