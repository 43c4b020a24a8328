"""What is open under an account or a token."""

from clearhouse.models._base import Amount, Model, Timestamp
from clearhouse.models._escrows import Escrow
from clearhouse.models._marketplace import Work


class OpenBalance(Model):
    """What an account has in one currency."""

    currency: str
    """The currency of the amounts."""
    available: Amount
    """What the account can spend."""
    held_in_escrow: Amount
    """What it has in open escrows, with their fees, and in bonds."""
    withdrawable: Amount
    """The part of `available` that is not promotional credit."""


class OpenWithdrawal(Model):
    """A withdrawal that is neither paid nor rejected."""

    withdrawal_id: str
    """The withdrawal's id."""
    status: str
    """`requested`, or `processing` once an operator has claimed it."""
    amount: Amount
    """The amount to pay out."""
    currency: str
    """The currency of `amount`."""
    created_at: Timestamp
    """When it was requested."""


class OpenBid(Model):
    """A bid on work that has yet to be awarded."""

    bid_id: str
    """The bid's id."""
    work_id: str
    """The work order's id."""
    price: Amount
    """The price, in the work order's currency."""
    expires_at: Timestamp | None
    """When the bid lapses, if it does."""
    created_at: Timestamp
    """When the bid was placed."""
    currency: str | None = None
    """The work order's currency, if the exchange names it."""


class ActiveToken(Model):
    """A token that is neither revoked nor expired."""

    jti: str
    """The token's id."""
    parent_jti: str | None
    """The id of the token that issued it, if a token did."""
    issuer: str | None
    """The identity provider that issued it. None for a token of this exchange."""
    agent_id: str
    """The label of the agent that holds it."""
    scope: str
    """Its scopes, separated by spaces."""
    expires_at: Timestamp
    """When it expires."""


class OpenItems(Model):
    """The unfinished business of an account or a token. Each list has the newest 200 at most."""

    account_id: str | None
    """The account's id. None for a mediator's or an admin's token that has no account."""
    account_status: str | None
    """`active` or `suspended`."""
    token: str | None
    """The id of the token that was asked about."""
    balances: list[OpenBalance]
    """The account's money, in each currency in which it has any."""
    escrows: list[Escrow]
    """The escrows that have not ended. For a token, those that it created or put up a bond for."""
    escrows_total: int
    """How many such escrows there are."""
    withdrawals: list[OpenWithdrawal]
    """The withdrawals that wait. Empty for a token, which cannot withdraw."""
    work: list[Work] | None
    """The unfinished work that it has posted or won. None if the marketplace is down."""
    bids: list[OpenBid] | None
    """The bids that can still win. None if the marketplace is down."""
    tokens: list[ActiveToken]
    """The active tokens. For a token, itself and its descendants."""
    truncated: list[str]
    """The names of the lists that have more than is shown."""
