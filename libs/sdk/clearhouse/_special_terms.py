"""The escrow terms that a provider must opt in to, since they could leave it unpaid."""

import re
from collections.abc import Iterable

from clearhouse.errors import UnfitEscrow
from clearhouse.models import Escrow

NAMES = frozenset(
    {"depends_on", "approvers", "not_before", "artifact_hash", "json_schema", "manual_payment_only"}
)

_HASH = re.compile(r"(?:sha-?256[:=])?\s*([0-9a-f]{64})")
_NOT_TERMS_OF_THEIR_OWN = {"approvals_required", "artifact_match", "auto_release"}


def require_known(names: Iterable[str]) -> frozenset[str]:
    """Reads the argument `accepted_terms`, or raises `ValueError`."""
    given = frozenset([names] if isinstance(names, str) else names)
    if unknown := given - NAMES:
        known = ", ".join(sorted(NAMES))
        raise ValueError(f"accepted_terms has no {min(map(repr, unknown))}. It takes: {known}.")
    return given


def require_accepted(escrow: Escrow, accepted: frozenset[str]) -> None:
    """Raises `UnfitEscrow` for a term that is not accepted, or that no delivery could meet."""
    hashes, criteria = promised_hashes(escrow), schemas(escrow)
    has = {name: bool(value) for name, value in (escrow.conditions or {}).items()} | {
        "depends_on": bool(escrow.depends_on),
        "artifact_hash": bool(hashes),
        "json_schema": bool(criteria),
        # Nothing pays a plain escrow by itself anyway.
        "manual_payment_only": escrow.manual_payment_only and escrow.binding,
    }
    # A condition that this SDK does not know is refused too.
    if refused := sorted({n for n in has if has[n]} - _NOT_TERMS_OF_THEIR_OWN - accepted):
        message = f"This provider does not take an escrow with {', '.join(refused)}."
        raise UnfitEscrow(message, "TERMS_NOT_ACCEPTED", details={"terms": refused})
    if len(hashes) > 1 or None in hashes or len(criteria) > 1:
        message = "There is one delivery, so an escrow may name one SHA-256 and one JSON Schema."
        raise UnfitEscrow(message, "TERMS_NOT_ACCEPTED")


def promised_hashes(escrow: Escrow) -> set[str | None]:
    """Returns the hashes that the delivery must have, in hex, with None for a malformed one."""
    given = [each.get("artifact_hash") for each in escrow.deliverables or ()]
    given.append((escrow.conditions or {}).get("artifact_match"))
    texts = (each.strip().lower() for each in given if isinstance(each, str) and each.strip())
    return {found[1] if (found := _HASH.fullmatch(each)) else None for each in texts}


def schemas(escrow: Escrow) -> set[str]:
    """Returns the acceptance criteria that a mediator may read as a JSON Schema."""
    given = (each.get("acceptance_criteria") for each in escrow.deliverables or ())
    texts = (each.strip().removeprefix("\ufeff") for each in given if isinstance(each, str))
    return {each for each in texts if each.startswith("{")}
