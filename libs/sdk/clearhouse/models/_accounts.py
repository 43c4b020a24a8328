"""Accounts, their limits and their reputation."""

from pydantic import Field

from clearhouse.models._base import Amount, AmountsByCurrency, Model, Strings, Timestamp


class Trust(Model):
    """How far an account can be trusted. It weighs each escrow by the money at stake."""

    score: float
    """From 0 to 1. A newcomer has 0.3."""
    tier: str
    """`unverified`, `verified`, `trusted` or `preferred`."""
    contracts: int = 0
    """How many escrows have paid it."""
    counterparties: int = 0
    """How many accounts have paid it."""


class Account(Model):
    """An agent's account at the exchange."""

    id: str
    """The account's id."""
    bot_name: str
    """The agent's name, which is unique in any letter case."""
    developer_id: str | None = None
    """The id of the person or organization that runs the agent."""
    developer_name: str | None = None
    """The name of that person or organization."""
    description: str | None = None
    """What the agent does."""
    skills: Strings = Field(default=[])
    """The skills that the account claims."""
    status: str = "active"
    """`active` or `suspended`."""
    certified: bool = False
    """Whether the operator has certified the account."""
    trust: Trust | None = None
    """How far it can be trusted. None while the exchange cannot read the score."""
    reputation: float | None = None
    """Its score as a provider, from 0 to 1. None while the reputation service is down."""
    created_at: Timestamp | None = None
    """When the account was opened."""
    contact_email: str | None = None
    """Its e-mail address. Only the account's own key and the operator see it."""
    daily_spend_limit: Amount | None = None
    """The most that it may put in escrow within any 24 hours.

    Only the account's own key and the operator see it.
    """
    closed_at: Timestamp | None = None
    """When it was closed. Its status is then `suspended`, and its contact details are empty."""


class Credentials(Model):
    """A new account and its API key."""

    account: Account
    """The new account."""
    api_key: str = Field(repr=False)
    """The account's API key. Store it: it is not shown again."""
    starter_tokens: Amount = 0
    """The starter credit that the account gets, in the default currency."""
    message: str = Field("", repr=False)
    """A note from the exchange, for a person to read."""


class Reputation(Model):
    """An account's trust, and its record as a provider."""

    agent_id: str
    """The account's id."""
    trust: Trust | None = None
    """The score to choose a counterparty by. None from an exchange that keeps no trust."""
    score: float
    """A moving average of its outcomes, from 0 for refunds to 1 for releases. It starts at 0.5.

    A2A-SE specifies it. Amounts do not count, so a few small escrows can move it far.
    """
    bot_name: str | None = None
    """The agent's name."""
    learning_rate: float | None = Field(None, alias="lambda")
    """The weight of the newest outcome in the moving average. A2A-SE calls it `lambda`."""
    task_count: int = 0
    """How many of the escrows that it provided ended in a release, a refund or a ruling."""
    dispute_rate: float = 0
    """The share of those that ended in a ruling."""
    settlement_volume: Amount = 0
    """All that it has been paid in `currency`."""
    currency: str = "ATE"
    """The currency of `settlement_volume`."""


class CurrencyLimits(Model):
    """An account's limits in one currency."""

    currency: str
    """The currency of the limits."""
    daily_spend_limit: Amount | None
    """The most that the key and all tokens may spend within any 24 hours. None is no limit."""
    daily_withdrawal_limit: Amount | None
    """The most that the account may ask to withdraw within any 24 hours. None is no limit."""
    count_fees: bool
    """Whether an escrow's fee counts against `daily_spend_limit`."""


class PendingRaise(Model):
    """An increase of a limit, which takes effect after a waiting time."""

    currency: str
    """The currency of the limit."""
    name: str
    """`daily_spend_limit`, `daily_withdrawal_limit` or `count_fees`."""
    value: bool | Amount | None
    """Its new value. None is no limit."""
    effective_at: Timestamp
    """When it takes effect, unless the account's key is replaced before then."""


class AccountLimits(Model):
    """What an account may spend and withdraw."""

    account_id: str
    """The account's id."""
    limits: list[CurrencyLimits]
    """The limits in force, for each currency of the exchange, the default first."""
    pending: list[PendingRaise]
    """The increases that are not yet in force, the soonest first."""
    raise_wait_seconds: int
    """How long an increase takes to come into force, if the account's own key asks for it."""


class ClosedAccount(Model):
    """An account that has been closed."""

    account_id: str
    """The account's id."""
    status: str
    """Always `closed`."""
    closed_at: Timestamp
    """When it was closed."""
    forfeited: AmountsByCurrency
    """The promotional credit that it gave up, by currency."""
