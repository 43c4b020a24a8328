"""The terms of a protected escrow, its bonds, and the offers in a dispute."""

from typing import Annotated

from pydantic import ConfigDict, Field

from clearhouse_contracts import escrow_pb2 as pb
from clearhouse_contracts.protection import terms_for
from clearhouse_gateway.http.fields import Id, Input, Output, Whole
from clearhouse_runtime.currencies import MAX_AMOUNT

_MAX_PERIOD_S = 90 * 24 * 3600
_Seconds = Annotated[int, Field(ge=1, le=_MAX_PERIOD_S), Whole]


class NewProtection(Input):
    """The terms that protect both sides. Each has a default, and an unknown one is refused."""

    model_config = ConfigDict(extra="forbid")

    bond: Annotated[int, Field(ge=0, le=MAX_AMOUNT), Whole] | None = None
    """What each side puts up, and can lose by cheating. 75% of the amount if left out."""
    review_seconds: _Seconds | None = None
    """How long the requester has to dispute a delivery. If it does nothing, the escrow is released.
    One day if left out."""
    answer_seconds: _Seconds | None = None
    """How long a party has to answer the other's dispute. If it does not answer, it loses. One day
    if left out."""
    arbiter_id: Id | None = None
    """An account that may rule on a dispute, as the exchange's mediators may."""

    def as_message(self, amount: int) -> pb.Protection:
        return terms_for(amount, **dict(self))


class Protection(Output):
    """The terms of a protected escrow."""

    bond: int
    """What each side puts up."""
    review_seconds: int
    """How long the requester has to dispute a delivery."""
    answer_seconds: int
    """How long a party has to answer the other's dispute."""
    arbiter_id: str | None
    """The account that may rule on a dispute, as the exchange's mediators may."""


class Bond(Output):
    """One side's bond. Once the escrow has ended, the last three fields add up to the first."""

    amount: int
    """What it has put up. 0 for a provider that has not accepted."""
    returned: int
    """What it got back."""
    to_other_party: int
    """What it forfeited to the other side."""
    to_judge: int
    """What it forfeited to the arbiter that ruled, or else to the exchange."""


class Bonds(Output):
    """The bonds of a protected escrow."""

    requester: Bond
    """The requester's, which is held from the start."""
    provider: Bond
    """The provider's, which is held from its acceptance."""


class Offers(Output):
    """Each side's standing offer in a dispute, as the provider's share in percent."""

    requester: int | None
    """The most that the requester offers to pay."""
    provider: int | None
    """The least that the provider offers to take."""
