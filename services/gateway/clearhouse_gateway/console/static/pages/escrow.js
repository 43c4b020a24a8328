import { get, path } from "../api.js";
import { h } from "../dom.js";
import { actionsCard } from "../parts/action-log.js";
import { protectionCard } from "../parts/bonds.js";
import { contractCard, deliveryCard } from "../parts/contract.js";
import { moment, money, sentence, short, userText } from "../parts/format.js";
import { freezeButton, stoppedNotices } from "../parts/freezing.js";
import { card, columns, muted, page } from "../parts/layout.js";
import { part } from "../parts/loading.js";
import { account } from "../parts/names.js";

const CAUSES = {
  request: "at a party's request",
  conditions: "its conditions were met",
  silence: "the time to review ran out",
  capture: "captured by the provider",
  instant: "an instant payment",
  ruling: "at the end of a dispute",
  expiry: "it expired",
  cascade: "an escrow that it depends on failed",
};

export function escrow(_, id) {
  const history = () => get(path`/exchange/escrow/${id}/history`);
  const render = (found) => [
    stoppedNotices(found, { withLink: true }),
    found.dispute_reason != null &&
      !(found.freeze && found.status === "disputed") &&
      h("p.callout", {}, found.freeze && !found.disputed_by ? "It was frozen: " : "Disputed: ", userText(found.dispute_reason), " ", h("a", { href: `#/disputes/${found.id}` }, "See the case")),
    h("div.actions", {}, freezeButton(found)),
    columns([contractCard(found), protectionCard(found), deliveryCard(found)], card("Timeline", part(history, timeline))),
  ];
  return page(`Escrow ${short(id)}`, part(() => get(path`/exchange/escrows/${id}`), render), actionsCard(id));
}

/** Each journal line stands under the event that it belongs to: the next one that moved money. */
function timeline({ events, journal }) {
  const isBond = (line) => line.type.startsWith("bond_");
  const [lines, bonds] = [journal.filter((line) => !isBond(line)), journal.filter(isBond)];
  const linesOf = ({ type, payout }) => {
    const moved = type === "escrow.created" ? [1] : Object.values(payout ?? {});
    // One bond is held at the creation and one at the acceptance. The only payout closes both.
    const ofBonds = payout ? bonds.length : Number(["escrow.created", "escrow.accepted"].includes(type));
    return [...lines.splice(0, moved.filter(Boolean).length), ...bonds.splice(0, ofBonds)];
  };
  const steps = events.map((event) =>
    h(
      "li",
      {},
      h("p", {}, h("strong", {}, sentence(event.type.replace("escrow.", ""))), event.account_id && [" · ", account(event.account_id)]),
      muted(moment(event.occurred_at), event.cause && ` · ${CAUSES[event.cause] ?? event.cause}`),
      linesOf(event).map(journalLine),
    ),
  );
  const rest = [...lines, ...bonds];
  return h("ol.timeline", {}, steps, rest.length > 0 && h("li", {}, h("p", {}, "Under way"), rest.map(journalLine)));
}

const journalLine = (line) =>
  h(
    "p.journal",
    {},
    h("span", {}, sentence(line.type), line.to_account ? [" to ", account(line.to_account)] : line.from_account && [" from ", account(line.from_account)]),
    money(line.amount, line.currency),
  );
