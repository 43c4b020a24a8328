"""The strategies `hash` and `deadline`, which need nothing but the case."""

from clearhouse._shared import hearing
from clearhouse.mediation import Case, Verdict
from clearhouse_contracts import hashes


async def by_hash(case: Case) -> Verdict | None:
    promised = {hashes.parse(each.artifact_hash or "") for each in case.deliverables}
    # There is one delivery, so it settles only a contract that asks for one thing.
    if case.delivery is None or len(promised) != 1 or None in promised:
        return None
    (expected,) = promised
    actual = hashes.of(case.delivery.content)
    if actual != expected:
        reasons = f"The delivery's SHA-256 is {actual}, and the contract promises {expected}."
        return Verdict(release_percent=0, confidence=1.0, reasons=reasons)
    if case.holdback:
        return None
    reasons = f"The delivery has the SHA-256 that the contract promises, {expected}."
    return Verdict(release_percent=100, confidence=1.0, reasons=reasons)


async def by_deadline(case: Case) -> Verdict | None:
    # The escrow service ends a protected one itself, once it has added the outages to its time.
    if not (hearing.owes_delivery(case) and case.deadline_passed) or case.protection:
        return None
    reasons = "The provider accepted this binding escrow and delivered nothing by its deadline."
    return Verdict(release_percent=0, confidence=1.0, reasons=reasons)
