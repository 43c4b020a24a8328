// One side's evidence in a dispute, and a party's way to add to it.

import { get, path } from "../api.js";
import { h } from "../dom.js";
import { action } from "./dialogs.js";
import { badge, code, moment, userText } from "./format.js";
import { card, empty, facts, longText, muted } from "./layout.js";
import { lazyDetails } from "./loading.js";
import { name } from "./names.js";

export function evidenceCard(party, found, evidence, mayAdd) {
  const id = found[`${party}_id`];
  const own = evidence.filter((each) => each.submitter_id === id);
  const questions = found.questions.filter((each) => each.party === party);
  return card(
    [`The ${party}'s evidence`, h("span.aside", {}, name(id))],
    questions.map((each) => muted("Asked: ", userText(each.text), " ", badge(each.answered ? "answered" : "open"))),
    own.length ? own.map(piece) : empty("No evidence has been submitted."),
    mayAdd && giveEvidence(found.escrow_id),
  );
}

const giveEvidence = (escrowId) =>
  action("Give evidence", {
    title: "Give evidence",
    explanation: "The other side and the judge can read it. It cannot be changed or taken back.",
    text: [
      { label: "What happened", name: "summary", required: true, most: 5000, rows: 4 },
      {
        label: "A log or other text that shows it (optional)",
        name: "artifacts",
        most: null,
        rows: 4,
        read: (content) => (content.trim() ? [{ artifact_type: "inline", content }] : null),
      },
    ],
    verb: "Submit",
    route: path`/exchange/escrow/${escrowId}/evidence`,
    body: { evidence_type: "statement" },
    done: () => "Your evidence is in the case.",
  });

const unverified = (text) => text && [code(text), " ", badge("unverified")];

function piece(evidence) {
  const isCut = evidence.artifacts.some((each) => each.artifact_type === "inline" && each.content == null);
  const load = () => get(path`/exchange/escrow/${evidence.escrow_id}/evidence/${evidence.id}`);
  return h(
    "article",
    {},
    h("blockquote", { dir: "auto" }, evidence.summary),
    facts({
      Artifacts: evidence.encrypted && badge("encrypted"),
      Key: code(evidence.encryption_key_id),
      Attestor: unverified(evidence.attestor_id),
      Signature: unverified(evidence.attestor_signature),
    }),
    isCut ? lazyDetails("Show the attachments", load, artifacts) : artifacts(evidence),
    muted(userText(evidence.evidence_type), " · ", moment(evidence.submitted_at)),
  );
}

/** A party's address stays text: it is not ours to send the operator there. */
const artifacts = (evidence) =>
  evidence.artifacts.map(({ content, uri, content_hash: hash, hash_verified: isChecked }) => [
    content != null && longText(content),
    facts({ Address: code(uri), Hash: !isChecked && unverified(hash) }),
  ]);
