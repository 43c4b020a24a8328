"""Checks the bonds in the journal against what their escrows record."""

from collections import Counter
from collections.abc import AsyncIterator, Iterator
from typing import NamedTuple

import asyncpg

from clearhouse_cli.ops.audit import pairing
from clearhouse_cli.ops.audit.ledger import TARGET, TREASURY
from clearhouse_cli.ops.deployment import Snapshot

_ESCROWS = """
    SELECT id, status, requester_id, provider_id, currency,
           (protection -> 'bond')::bigint AS bond, protection ->> 'arbiter_id' AS arbiter_id,
           progress ->> 'accepted_at' IS NOT NULL AS is_accepted,
           status IN ('released', 'refunded', 'expired') AS has_ended,
           progress #>> '{ruling,decided_by}' AS decided_by,
           bonds #>> '{forfeits,judge_id}' AS judge_id,
           (bonds #>> '{forfeits,requester,0}')::bigint AS requester_to_other,
           (bonds #>> '{forfeits,requester,1}')::bigint AS requester_to_judge,
           (bonds #>> '{forfeits,provider,0}')::bigint AS provider_to_other,
           (bonds #>> '{forfeits,provider,1}')::bigint AS provider_to_judge
    FROM escrows WHERE protection IS NOT NULL AND status <> 'funding' ORDER BY id
"""
# A bond has its escrow's id, with the UUID version 8 for the requester's and 9 for the provider's.
# A ledger of a release without bonds posts the requester's as an escrow_hold.
_POSTED = f"""
    SELECT overlay(hold_id::text PLACING '7' FROM 15)::uuid AS id, array_agg((
               CASE substr(hold_id::text, 15, 1) WHEN '8' THEN 'requester' ELSE 'provider' END,
               CASE type WHEN 'escrow_hold' THEN 'bond_hold' ELSE type END,
               amount, currency, from_account::text, from_book, {TARGET}, to_book
           )) AS lines
    FROM journal WHERE is_bond(hold_id) GROUP BY 1 ORDER BY 1
"""


class _Line(NamedTuple):
    """A line of the journal that moves one side's bond."""

    side: str
    type: str
    amount: int
    currency: str
    from_account: str
    from_book: str
    to_account: str
    to_book: str

    def __str__(self) -> str:
        return (
            f"a {self.type} of {self.amount} {self.currency} for the {self.side}'s bond, from "
            f"{self.from_account} ({self.from_book}) to {self.to_account} ({self.to_book})"
        )


async def match_their_escrows(escrow: Snapshot, ledger: Snapshot) -> AsyncIterator[str]:
    """Yields the discrepancies. The escrow service's snapshot must be the later one."""
    async for escrow_id, row, posted in pairing.by_escrow(escrow, _ESCROWS, ledger, _POSTED):
        lines = Counter(_Line(*each) for each in posted["lines"]) if posted else Counter()
        for fault in _compare(row, lines):
            yield f"Escrow {escrow_id} {fault}."


def _compare(escrow: asyncpg.Record | None, posted: Counter[_Line]) -> Iterator[str]:
    if escrow is None:
        yield "has a bond in the journal, but the escrow service has no such protected escrow"
    elif fault := _contradiction(escrow):
        yield fault
    else:
        due = Counter(_lines_due(escrow, "requester", "provider"))
        if escrow["is_accepted"]:
            due.update(_lines_due(escrow, "provider", "requester"))
        for line in due - posted:
            yield f"is {escrow['status']}, but the journal lacks {line}"
        for line in posted - due:
            yield f"is {escrow['status']}, and does not account for {line}"


def _contradiction(escrow: asyncpg.Record) -> str | None:
    """What is wrong with the escrow's own record of its forfeits, whatever the journal says."""
    lost = [escrow[f"{s}_to_{to}"] for s in ("requester", "provider") for to in ("other", "judge")]
    if escrow["has_ended"] == (None in lost):
        verb = "does not record" if escrow["has_ended"] else "already records"
        return f"is {escrow['status']}, but {verb} what became of its bonds"
    if any(lost) and not escrow["is_accepted"]:
        return "has a forfeit, but was never accepted"
    # An arbiter rules with its key, or with a token that the record does not tie to it.
    decided_by, judge_id = escrow["decided_by"] or "nobody", escrow["judge_id"]
    by_arbiter = decided_by == f"account:{escrow['arbiter_id']}"
    may_be_judge = judge_id == escrow["arbiter_id"] and (
        by_arbiter or decided_by.startswith("token:")
    )
    if judge_id and not may_be_judge:
        return f"gives the judge's share to {judge_id}, which is not an arbiter that ruled on it"
    if by_arbiter and any(lost) and not judge_id:
        return "was ruled on by its arbiter, but gives the judge's share to the exchange"
    return None


def _lines_due(escrow: asyncpg.Record, side: str, other_side: str) -> Iterator[_Line]:
    owner_id, bond, currency = escrow[f"{side}_id"], escrow["bond"], escrow["currency"]
    if bond:
        yield _Line(side, "bond_hold", bond, currency, owner_id, "available", owner_id, "held")
    if not escrow["has_ended"]:
        return
    to_other, to_judge = escrow[f"{side}_to_other"], escrow[f"{side}_to_judge"]
    for kind, amount, payee in (
        ("bond_forfeit", to_other, escrow[f"{other_side}_id"]),
        ("bond_forfeit" if escrow["judge_id"] else "fee", to_judge, escrow["judge_id"] or TREASURY),
        ("bond_return", bond - to_other - to_judge, owner_id),
    ):
        if amount:
            yield _Line(side, kind, amount, currency, owner_id, "held", payee, "available")
