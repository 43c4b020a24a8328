"""What the services agree on about protected escrows: the default terms, and the ids of bonds."""

from enum import StrEnum
from typing import Literal

from clearhouse_contracts import escrow_pb2

BOND_PERCENT = 75
"""The default bond, as a share of the amount. `make market` shows why."""
REVIEW_S = ANSWER_S = 24 * 3600
"""The default times. They are equal, so that a provider's dispute cannot shorten the review."""

Side = Literal["requester", "provider"]

# A bond's hold has its escrow's id with another UUID version, so each is known from the other.
_VERSION_AT = 14
_VERSIONS = {"requester": "8", "provider": "9"}


class Ending(StrEnum):
    """How a dispute ended without a judge. It is recorded as the ruling's strategy."""

    AGREEMENT = "agreement"
    NO_ANSWER = "no_answer"
    NO_DELIVERY = "no_delivery"
    DEFAULT = "default_ruling"


def terms_for(
    amount: int,
    bond: int | None = None,
    review_seconds: int | None = None,
    answer_seconds: int | None = None,
    arbiter_id: str | None = None,
) -> escrow_pb2.Protection:
    """The terms for an escrow of this amount, with a default for each that is None."""
    return escrow_pb2.Protection(
        bond=-(-amount * BOND_PERCENT // 100) if bond is None else bond,
        review_seconds=review_seconds or REVIEW_S,
        answer_seconds=answer_seconds or ANSWER_S,
        arbiter_id=arbiter_id,
    )


def given_up(unpaid: int, release_percent: int) -> int:
    """What a provider gives up if it takes only this share of what is unpaid."""
    return unpaid - unpaid * release_percent // 100


def bond_id(escrow_id: str, side: Side) -> str:
    return _with_version(escrow_id, _VERSIONS[side])


def hold_ids_of(escrow_id: str) -> list[str]:
    """The ids of all holds that an escrow can have: its own, and those of its two bonds."""
    return [escrow_id, bond_id(escrow_id, "requester"), bond_id(escrow_id, "provider")]


def is_bond(hold_id: str) -> bool:
    return hold_id[_VERSION_AT : _VERSION_AT + 1] in ("8", "9")


def escrow_id_of(hold_id: str) -> str:
    return _with_version(hold_id, "7") if is_bond(hold_id) else hold_id


def _with_version(identifier: str, version: str) -> str:
    return identifier[:_VERSION_AT] + version + identifier[_VERSION_AT + 1 :]
