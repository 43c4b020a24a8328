"""Which rule each command about one escrow asks for."""

from typing import Literal

from clearhouse_contracts import escrow_pb2 as pb
from clearhouse_contracts.fields import optional
from clearhouse_contracts.ids import IdSource
from clearhouse_escrow import messages, rules, work
from clearhouse_escrow.book import Book
from clearhouse_escrow.model import Change, Holdback, Ruling, Submission
from clearhouse_escrow.tariff import Tariff

AboutMoney = (
    pb.ReleaseEscrow | pb.ReleasePart | pb.RefundEscrow | pb.DisputeEscrow | pb.ResolveEscrow
)
AboutWork = pb.AcceptEscrow | pb.Deliver | pb.ApproveEscrow | pb.SubmitEvidence | pb.RequestEvidence


def judge_money(book: Book, tariff: Tariff, message: AboutMoney) -> Change:
    escrow, caller, now = book.get(message.escrow_id), messages.caller_of(message.caller), book.now
    match message:
        case pb.ReleaseEscrow():
            return rules.release(escrow, caller, book.upstream(escrow), now)
        case pb.ReleasePart(release_percent=percent):
            check_at = optional(message, "efficacy_check_at")
            holdback = (
                Holdback(check_at, optional(message, "efficacy_criteria")) if check_at else None
            )
            upstream = book.upstream(escrow)
            return rules.release_part(escrow, caller, percent, holdback, upstream, tariff, now)
        case pb.RefundEscrow():
            return rules.refund(escrow, caller, optional(message, "reason"), now)
        case pb.DisputeEscrow():
            return rules.dispute(escrow, caller, message.reason, now)
        case pb.ResolveEscrow():
            strategy, reasons = optional(message, "strategy"), optional(message, "reasons")
            ruling = Ruling(message.release_percent, message.decided_by, strategy, reasons)
            seen = optional(message, "submissions_seen")
            return rules.resolve(escrow, caller, ruling, seen, tariff, now)


def judge_work(book: Book, ids: IdSource, message: AboutWork) -> Change:
    escrow, caller, now = book.get(message.escrow_id), messages.caller_of(message.caller), book.now

    def submission(kind: Literal["delivery", "evidence"], document_hash: str) -> Submission:
        submitter_id = message.caller.account_id
        return Submission(escrow.id, ids.new(escrow.id), kind, submitter_id, document_hash, now)

    match message:
        case pb.AcceptEscrow():
            return work.accept(escrow, caller, optional(message, "task_id"), now)
        case pb.Deliver():
            delivery, level = (
                submission("delivery", message.document_hash),
                optional(message, "attestation_level"),
            )
            return work.deliver(escrow, caller, delivery, message.content_hash, level)
        case pb.ApproveEscrow():
            return work.approve(escrow, caller, now)
        case pb.SubmitEvidence():
            return work.submit_evidence(
                escrow, caller, submission("evidence", message.document_hash)
            )
        case pb.RequestEvidence():
            return work.request_evidence(escrow, caller, message.party, message.question)
