import { get, path, session } from "../api.js";
import { h } from "../dom.js";
import { contractCard, deliveryCard } from "../parts/contract.js";
import { badge, code, moment, percent, relative, said, sentence, short } from "../parts/format.js";
import { card, columns, empty, facts, longText, muted, page } from "../parts/layout.js";
import { part } from "../parts/loading.js";
import { account, name } from "../parts/names.js";
import { rulingCard } from "../parts/ruling.js";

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
  return page(`Dispute ${short(id)}`, part(load, render));
}

function render({ escrow, found, evidence }) {
  const mayRule = session.me.mediates && escrow.status === "disputed";
  return [
    columns(
      [claimCard(found), mayRule && rulingCard(escrow, found.recommendation)],
      [found.status === "resolved" && outcomeCard(found), adviceCard(found)],
    ),
    columns(contractCard(escrow), deliveryCard(escrow)),
    columns(...["requester", "provider"].map((party) => sideCard(party, found, evidence))),
  ];
}

const claimCard = (found) =>
  card(
    "The claim",
    h("blockquote", { dir: "auto" }, found.reason),
    facts({
      "Opened by": account(found.opened_by) ?? "The exchange",
      Opened: moment(found.opened_at),
      Stage: [badge(found.stage), found.stage === "hearing" && [" ends ", relative(found.answer_by)]],
    }),
  );

const verdict = (outcome, share) => sentence(outcome) + (outcome === "split" ? `, ${share}% to the provider` : "");

const outcomeCard = (found) =>
  card(
    "The ruling",
    h("p.verdict", {}, verdict(found.resolution, found.release_percent)),
    found.reasons && h("blockquote", { dir: "auto" }, found.reasons),
    facts({ By: said(found.decided_by), When: moment(found.resolved_at) }),
  );

function adviceCard({ recommendation: advice, opinions, status }) {
  const others = opinions.filter((each) => each.strategy !== advice?.strategy);
  const isHidden = status === "open" && !session.me.mediates;
  return card(
    "The mediator's recommendation",
    advice
      ? [
          h("p.verdict", {}, verdict(advice.outcome, advice.release_percent)),
          h("blockquote", { dir: "auto" }, advice.reasons),
          muted(`${percent(advice.confidence)} sure, by the strategy `, code(advice.strategy)),
        ]
      : empty(isHidden ? "The parties see it once the dispute is resolved." : "It has none so far."),
    others.length > 0 &&
      h("ul.muted", {}, others.map((each) => h("li", {}, code(each.strategy), ": ", said(each.reasons ?? "no opinion")))),
  );
}

function sideCard(party, found, evidence) {
  const id = found[`${party}_id`];
  const own = evidence.filter((each) => each.submitter_id === id);
  const questions = found.questions.filter((each) => each.party === party);
  return card(
    [`The ${party}'s evidence`, h("span.aside", {}, name(id))],
    questions.map((each) => muted("Asked: ", said(each.text), " ", badge(each.answered ? "answered" : "open"))),
    own.length ? own.map(piece) : empty("None was handed in."),
  );
}

function piece(evidence) {
  const isCut = evidence.artifacts.some((each) => each.artifact_type === "inline" && each.content == null);
  const load = () => get(path`/exchange/escrow/${evidence.escrow_id}/evidence/${evidence.id}`);
  const ontoggle = ({ target }) => target.children.length === 1 && target.append(part(load, artifacts));
  return h(
    "article",
    {},
    h("blockquote", { dir: "auto" }, evidence.summary),
    isCut ? h("details", { ontoggle }, h("summary", {}, "Show its artifacts")) : artifacts(evidence),
    muted(said(evidence.evidence_type), " · ", moment(evidence.submitted_at)),
  );
}

/** A party's address stays text: it is not ours to send the operator there. */
const artifacts = (evidence) =>
  evidence.artifacts.map(({ content, uri, content_hash: hash }) =>
    content == null ? facts({ Address: code(uri), Hash: code(hash) }) : longText(content),
  );
