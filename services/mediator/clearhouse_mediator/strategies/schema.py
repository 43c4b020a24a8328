"""The strategy that validates a delivery against a JSON Schema in the acceptance criteria."""

from clearhouse._shared import conformance
from clearhouse.mediation import Case, Verdict
from clearhouse_mediator.strategies.strategy import StrategyError

# The right shape is what the contract asks for, but it does not show that the content is true.
_CONFORMING_CONFIDENCE = 0.9


async def by_schema(case: Case, *, timeout_s: float) -> Verdict | None:
    criteria = {(each.acceptance_criteria or "").strip() for each in case.deliverables}
    if case.delivery is None or len(criteria) != 1:
        return None
    schema = criteria.pop().removeprefix("\ufeff")
    if not schema.startswith("{"):
        return None
    finding, detail = await _check_in_subprocess(schema, case.delivery.content, timeout_s)
    if finding == "violates":
        reasons = f"The delivery breaks the JSON Schema in the acceptance criteria: {detail}"
        return Verdict(release_percent=0, confidence=1.0, reasons=reasons)
    if finding == "conforms" and _shape_may_decide(case):
        reasons = "The delivery conforms to the JSON Schema in the acceptance criteria."
        return Verdict(release_percent=100, confidence=_CONFORMING_CONFIDENCE, reasons=reasons)
    return None


def _shape_may_decide(case: Case) -> bool:
    """Whether conforming to the schema is enough for the provider to win.

    It is not if junk in the right shape could win a bond, or override the requester's evidence.
    """
    is_contested = case.opened_by == "provider" and any(
        each.party == "requester" for each in case.evidence
    )
    return not (case.holdback or case.protection or is_contested)


async def _check_in_subprocess(schema: str, content: str, timeout_s: float) -> tuple[str, str]:
    if (finding := await conformance.check_in_subprocess(schema, content, timeout_s)) is None:
        raise StrategyError(
            "The schema or the delivery is too large or too deeply nested to check."
        )
    return finding
