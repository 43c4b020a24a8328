"""What the route for open items takes and gives."""

from datetime import datetime
from typing import Self

from clearhouse_contracts import ledger_pb2
from clearhouse_contracts import marketplace_pb2 as pb
from clearhouse_contracts.fields import as_dict, moment, optional
from clearhouse_gateway.accounts.rules import AccountStatus
from clearhouse_gateway.api.escrows.schemas import Escrow
from clearhouse_gateway.api.marketplace.work.answers import Work
from clearhouse_gateway.http.fields import CurrencyCode, ForAccount, Label, Output
from clearhouse_gateway.tokens.grants import Grant
from clearhouse_gateway.tokens.scopes import to_string

MAX_LISTED = 200


class OpenItemsQuery(ForAccount):
    token: Label | None = None
    """A token's jti. Only what is open under it and its descendants is listed."""


class OpenBalance(Output):
    """What an account has in one currency."""

    currency: CurrencyCode
    available: int
    """What it can spend."""
    held_in_escrow: int
    """What it has in open escrows, with their fees, and in bonds."""
    withdrawable: int
    """The part of `available` that is not promotional credit."""

    @classmethod
    def of(cls, balance: ledger_pb2.Balance) -> Self:
        return cls(
            currency=balance.currency,
            available=balance.available,
            held_in_escrow=balance.held,
            withdrawable=balance.withdrawable,
        )


class OpenWithdrawal(Output):
    """A withdrawal that is neither paid nor rejected."""

    withdrawal_id: str
    """The withdrawal's id."""
    status: str
    """`requested`, or `processing` once an operator has claimed it."""
    amount: int
    """How much is taken out."""
    currency: CurrencyCode
    created_at: datetime
    """When it was requested."""

    @classmethod
    def of(cls, withdrawal: ledger_pb2.Withdrawal) -> Self:
        return cls(withdrawal_id=withdrawal.id, **as_dict(withdrawal))


class OpenBid(Output):
    """A bid on work that has yet to be awarded."""

    bid_id: str
    """The bid's id."""
    work_id: str
    """The work that it is for."""
    price: int
    """The price, in the currency of the work."""
    expires_at: datetime | None
    """When it can no longer be awarded."""
    created_at: datetime
    """When it was placed."""
    currency: str | None
    """The currency of the work. Null only while an upgrade from a release without it rolls out."""

    @classmethod
    def of(cls, bid: pb.Bid, currency: str | None) -> Self:
        return cls(
            bid_id=bid.id,
            work_id=bid.work_id,
            price=bid.price,
            expires_at=optional(bid, "expires_at"),
            created_at=moment(bid.created_at),
            currency=currency,
        )


class ActiveToken(Output):
    """A token that is neither revoked nor expired."""

    jti: str
    """Its id."""
    parent_jti: str | None
    """The token that it was delegated from."""
    issuer: str | None
    """The identity provider that issued it. Null for a token of this exchange."""
    agent_id: str
    """The agent that holds it."""
    scope: str
    """Its scopes, separated by spaces."""
    expires_at: datetime
    """When it expires."""

    @classmethod
    def of(cls, grant: Grant) -> Self:
        return cls(
            jti=grant.jti,
            parent_jti=grant.parent_jti,
            issuer=grant.identity.issuer or None,
            agent_id=grant.agent_id,
            scope=to_string(grant.scopes),
            expires_at=grant.expires_at,
        )


class OpenItems(Output):
    """All that is open under an account or a token. Each list has at most the newest 200."""

    account_id: str | None
    """The account. Null for a mediator's or an admin's token that has none."""
    account_status: AccountStatus | None
    """Whether the account is suspended."""
    token: str | None
    """The jti of the token that was asked about."""
    balances: list[OpenBalance]
    """The account's money, in each currency in which it has any."""
    escrows: list[Escrow]
    """The escrows that have not ended. For a token, those that it made or put up a bond for."""
    escrows_total: int
    """How many such escrows there are."""
    withdrawals: list[OpenWithdrawal]
    """The withdrawals that wait. Empty for a token, which cannot withdraw."""
    work: list[Work] | None
    """The work that it has posted or won and that has not ended. Null while the marketplace is
    down."""
    bids: list[OpenBid] | None
    """The bids that can still win. For a token, those whose bond it would put up. Null while the
    marketplace is down."""
    tokens: list[ActiveToken]
    """The active tokens. For a token, itself and its descendants."""
    truncated: list[str]
    """The names of the lists that have more than is shown."""
