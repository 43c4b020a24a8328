"""The scopes, and what the composite ones include."""

from collections.abc import Iterable
from enum import StrEnum
from functools import cache


class Scope(StrEnum):
    """Something that a token may do."""

    READ = "settlement:read"
    CREATE = "settlement:escrow:create"
    RELEASE = "settlement:escrow:release"
    REFUND = "settlement:escrow:refund"
    DELIVER = "settlement:escrow:deliver"
    DISPUTE = "settlement:dispute:file"
    EVIDENCE = "settlement:evidence:submit"
    RESOLVE = "settlement:dispute:resolve"
    TRANSACT = "settlement:transact"
    ADMIN = "settlement:admin"


PRIVILEGED = frozenset({Scope.RESOLVE, Scope.ADMIN})
"""Only the operator grants these, or an issuer that it trusts with them."""
ORDINARY = frozenset(Scope) - PRIVILEGED

_INCLUDED = {
    Scope.TRANSACT: frozenset({Scope.READ, Scope.CREATE, Scope.RELEASE, Scope.REFUND}),
    Scope.ADMIN: frozenset(Scope),
}


@cache
def expand(scopes: frozenset[Scope]) -> frozenset[Scope]:
    """Adds what each composite scope includes, and a composite whose parts are all there."""
    parts = frozenset(part for scope in scopes for part in (scope, *_INCLUDED.get(scope, ())))
    return parts | {Scope.TRANSACT} if parts >= _INCLUDED[Scope.TRANSACT] else parts


def to_string(scopes: Iterable[Scope]) -> str:
    return " ".join(sorted(scopes))
