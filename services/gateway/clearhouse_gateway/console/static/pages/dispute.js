import { get, path, session } from "../api.js";
import { h } from "../dom.js";
import { actionsCard } from "../parts/action-log.js";
import { protectionCard } from "../parts/bonds.js";
import { contractCard, deliveryCard } from "../parts/contract.js";
import { evidenceCard } from "../parts/evidence.js";
import { badge, code, deadline, moment, otherSide, percent, sentence, short, userText } from "../parts/format.js";
import { freezeButton, stoppedNotices } from "../parts/freezing.js";
import { card, columns, empty, facts, longText, muted, page } from "../parts/layout.js";
import { part } from "../parts/loading.js";
import { account, actor } from "../parts/names.js";
import { offersCard } from "../parts/offers.js";
import { seesAllCases } from "../parts/permissions.js";
import { rulingCard } from "../parts/ruling.js";

const PARTIES = ["requester", "provider"];
const STAGES = { hearing: "The parties can give evidence.", ruling: "A ruling is being carried out.", escalated: "A person must rule." };
const DECIDERS = { parties: "Agreement of the parties", exchange: "The exchange, because a deadline passed" };

export function dispute(_, id) {
  async function load() {
    // The escrow first: its count of submissions must not be newer than the evidence shown.
    const escrow = await get(path`/exchange/escrows/${id}`);
    const [found, { evidence }] = await Promise.all([
      get(path`/disputes/${id}`),
      get(path`/exchange/escrow/${id}/evidence`, { limit: 200 }),
    ]);
    return { escrow, found, evidence: evidence.reverse() };
  }
  return page(`Dispute ${short(id)}`, part(load, render), actionsCard(id));
}

function render({ escrow, found, evidence }) {
  const { account_id: own, administers, mediates, scope } = session.me;
  const side = PARTIES.find((party) => escrow[`${party}_id`] === own);
  const isArbiter = own && !scope && own === escrow.protection?.arbiter_id;
  const isStopped = escrow.freeze || escrow.paused_at;
  const judges = !side && (mediates || isArbiter) && (administers || !isStopped);
  const isOpen = escrow.status === "disputed";
  const advice = adviceCard(found, !side && (seesAllCases() || isArbiter));
  return [
    stoppedNotices(escrow),
    isOpen && side && !isStopped && reminder(escrow, side, evidence),
    h("div.actions", {}, freezeButton(escrow)),
    columns(
      [claimCard(found), judges && isOpen && rulingCard(escrow, found.recommendation), side && advice],
      [found.status === "resolved" && outcomeCard(found), !side && advice, !escrow.freeze && offersCard(escrow, side)],
    ),
    columns(contractCard(escrow), [protectionCard(escrow), deliveryCard(escrow)]),
    columns(...PARTIES.map((party) => evidenceCard(party, found, evidence, isOpen && party === side))),
  ];
}

/** On a protected escrow, the side that did not dispute loses if it stays silent. */
function reminder(escrow, side, evidence) {
  const isAsked = (escrow.disputed_by === escrow.requester_id) === (side === "provider");
  const hasAnswered = escrow.offers?.[side] != null || evidence.some((each) => each.submitter_id === escrow[`${side}_id`]);
  if (!isAsked || hasAnswered || !(new Date(escrow.answer_by) > Date.now())) return null;
  return h("p.callout", {}, "Give evidence or make an offer by ", deadline(escrow.answer_by), `. If you stay silent, the ${otherSide(side)} can win.`);
}

function claimCard(found) {
  const isRunning = found.status === "open" && !found.freeze && !found.paused_at;
  return card(
    "The claim",
    h("blockquote", { dir: "auto" }, found.reason),
    facts({
      "Opened by": account(found.opened_by) ?? actor(found.freeze?.frozen_by) ?? "The exchange",
      Opened: moment(found.opened_at),
      Stage: [badge(found.stage), STAGES[found.stage] && muted(STAGES[found.stage])],
      "Answer by": isRunning && !found.answer_time_over && deadline(found.answer_by),
      Deadline: isRunning && (found.decide_by ? [deadline(found.decide_by), muted("If the dispute is still open then, the default ruling ends it.")] : "None"),
    }),
  );
}

const decider = (label) => DECIDERS[label] ?? (label.startsWith("account:") ? ["The arbiter, ", account(label.slice("account:".length))] : actor(label));

const verdict = (outcome, share) => sentence(outcome) + (outcome === "split" ? `, ${share}% to the provider` : "");

const outcomeCard = (found) =>
  card(
    found.decided_by === "parties" ? "The agreement" : "The ruling",
    h("p.verdict", {}, verdict(found.resolution, found.release_percent)),
    found.reasons && h("blockquote", { dir: "auto" }, found.reasons),
    facts({ By: decider(found.decided_by), When: moment(found.resolved_at) }),
    found.provenance_result && [h("h3", {}, "The judge's findings on provenance"), longText(JSON.stringify(found.provenance_result, null, 2))],
  );

function adviceCard({ recommendation: advice, opinions, status }, maySee) {
  const others = opinions.filter((each) => each.strategy !== advice?.strategy);
  const isHidden = status === "open" && !maySee;
  return card(
    "The mediator's recommendation",
    advice
      ? [
          h("p.verdict", {}, verdict(advice.outcome, advice.release_percent)),
          h("blockquote", { dir: "auto" }, advice.reasons),
          muted(`${percent(advice.confidence)} sure, by the strategy `, code(advice.strategy)),
        ]
      : empty(isHidden ? "The parties see the recommendation once the dispute is resolved." : "The mediator has made no recommendation."),
    others.length > 0 &&
      h("ul.muted", {}, others.map((each) => h("li", {}, code(each.strategy), ": ", userText(each.reasons ?? "no opinion")))),
  );
}
