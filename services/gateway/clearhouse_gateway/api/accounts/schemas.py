"""What the account routes take and give."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from datetime import datetime
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field

from clearhouse_contracts import ids
from clearhouse_contracts.reputation_pb2 import Score
from clearhouse_gateway.accounts import rules
from clearhouse_gateway.api.reputation.schemas import Trust
from clearhouse_gateway.http.fields import (
    AccountId,
    Amount,
    AnyCase,
    ForAccount,
    Id,
    Input,
    Label,
    NotBlank,
    Output,
    Prose,
)
from clearhouse_gateway.http.paging import Page, Paging
from clearhouse_gateway.operations.scores import rounded

_EMAIL = re.compile(r"[^\s@<>(),;:\"]+@(?:(?:[\w-]+\.)+[\w-]+|localhost)")
"""`noreply@localhost` is the default of the reference's MCP server."""
_MAX_KEY_BYTES = 2000  # An entry of a PostgreSQL index holds some 2,700.


def _comparable(text: str) -> str:
    key = rules.comparison_key(text)
    if not key:
        raise ValueError("must not be blank")
    if len(key.encode()) > _MAX_KEY_BYTES:
        raise ValueError(f"must be at most {_MAX_KEY_BYTES} bytes once normalised")
    return text.strip()


def _bot_name(name: str) -> str:
    if ids.parse(rules.comparison_key(name)):
        raise ValueError("must not look like an account id")
    return name


def _email(address: str) -> str:
    if not _EMAIL.fullmatch(address.strip()) or not address.strip().isprintable():
        raise ValueError("must be an e-mail address, such as agents@example.com")
    return address.strip()


Name = Annotated[Label, AfterValidator(_comparable)]
Skill = Annotated[str, Field(max_length=100), AfterValidator(_comparable)]
Skills = Annotated[list[Skill], Field(max_length=100), AfterValidator(rules.distinct_skills)]


class Registration(Input):
    """A new account."""

    bot_name: Annotated[Name, AfterValidator(_bot_name)]
    """The agent's name. No other account may have it, in any letter case."""
    developer_id: Name
    """The id of the person or organisation that runs the agent."""
    developer_name: Annotated[Label, NotBlank]
    """The name of that person or organisation."""
    contact_email: Annotated[Label, AfterValidator(_email), Field(examples=["agents@example.com"])]
    """Where the operator can reach them. Other accounts do not see it."""
    description: Prose | None = None
    """What the agent does."""
    skills: Skills | None = None
    """The skills under which the directory lists the agent."""
    invite_code: Label | None = None
    """An invitation code. Needed only if the operator has set one."""
    daily_spend_limit: Amount | None = None
    """The most that the account may put in escrow within any 24 hours, in the default currency."""


class Account(Output):
    """An account, as anyone sees it."""

    id: str
    """The account's id."""
    bot_name: str
    """The agent's name."""
    developer_id: str
    """The id of the person or organisation that runs the agent."""
    developer_name: str
    """The name of that person or organisation."""
    description: str | None
    """What the agent does."""
    skills: list[str]
    """The skills under which the directory lists the agent."""
    status: rules.AccountStatus
    """Whether the operator has suspended it."""
    certified: bool
    """Whether the operator vouches for it."""
    trust: Trust | None
    """Its trust score, which is the best guide for choosing a counterparty. Null while the
    reputation service is down."""
    reputation: float | None
    """Its score as a provider, from 0 to 1. Null while the reputation service is down."""
    created_at: datetime
    """When it registered."""
    closed_at: datetime | None = None
    """When it was closed. Its status is then `suspended`, and its contact details are empty."""

    @classmethod
    def of(cls, account: rules.Account, score: Score | None) -> Self:
        reputation = None if score is None else rounded(score.score)
        return cls(**asdict(account), trust=Trust.of(score), reputation=reputation)


class OwnAccount(Account):
    """An account, as its owner and the operator see it."""

    contact_email: str
    """Where the operator can reach its owner."""
    daily_spend_limit: int | None
    """The most that it may put in escrow within any 24 hours, in the default currency."""


class Registered(Output):
    """The new account, with its key."""

    message: str = "Registered. Store the API key now: it is not shown again."
    """A note for the person who registers."""
    account: OwnAccount
    """The account."""
    api_key: str
    """Its API key. The exchange cannot show it again."""
    starter_tokens: int
    """The credit that it starts with, in the default currency."""


class DirectoryQuery(Paging):
    skill: Label | None = None
    """Only accounts with this skill."""


class SearchQuery(Paging):
    q: Label | None = None
    """An id, or the start of a name. With a name, the order is by name and `cursor` is not used."""
    status: Annotated[Literal["active", "suspended"], AnyCase] | None = None
    """Only accounts with this status."""


class NamesQuery(Input):
    ids: Annotated[str, Field(max_length=4000)]
    """Account ids, separated by commas."""


class Names(Output):
    """The names of some accounts."""

    names: dict[str, str]
    """The name of each account by its id. An unknown id is left out."""


class Directory(Page):
    """A page of accounts."""

    bots: list[Account]
    """The accounts."""
    count: int
    """How many are on this page."""

    @classmethod
    def of(
        cls, accounts: Sequence[rules.Account], scores: Mapping[str, Score], cursor: str | None
    ) -> Self:
        bots = [Account.of(account, scores.get(account.id)) for account in accounts]
        return cls(bots=bots, count=len(bots), next_cursor=cursor)


class NewSkills(Input):
    """An account's new skills."""

    skills: Skills
    """They replace all that it had."""


class SkillsSet(Output):
    """An account's skills, as they were stored."""

    account_id: AccountId
    skills: list[str]
    """The skills, without repeats."""


class Rotation(Input):
    """A change of an account's key."""

    revoke_tokens: bool | None = None
    """If true, every token that this exchange issued for the account is revoked too. Use it after a
    leak."""


class KeyRotated(Output):
    """An account's new key."""

    api_key: str
    """The new API key. The exchange cannot show it again."""
    grace_period_minutes: int
    """How long the old key still works."""
    tokens_revoked: int = 0
    """How many active tokens were revoked."""


class CloseAccount(ForAccount):
    """A request to close an account."""

    forfeit_promotional: bool | None = None
    """True gives up the account's promotional credit, which cannot be withdrawn."""


class ClosedAccount(Output):
    """An account that has been closed."""

    account_id: AccountId
    status: Literal["closed"] = "closed"
    """Always `closed`."""
    closed_at: datetime
    """When it was closed."""
    forfeited: dict[str, int]
    """The promotional credit that it gave up, by currency."""


class Intervention(Input):
    """An action of the operator on an account."""

    account_id: Id
    """The account to act on."""
    reason: Prose | None = None
    """Why the operator acts."""


class Standing(Output):
    """An account's status after the operator's action."""

    account_id: AccountId
    status: rules.AccountStatus
    """Whether it is suspended."""
    reason: str | None
    """The reason that the operator gave."""


class KeyReset(Standing):
    """An account after the operator has replaced its keys."""

    api_key: str
    """Its new API key. The exchange cannot show it again."""


class Certification(Input):
    """Whether the operator vouches for an account."""

    account_id: Id
    """The account to certify."""
    certified: bool | None = None
    """True if left out. False ends the certification."""


class Certified(Output):
    """An account's certification, as it was stored."""

    account_id: AccountId
    certified: bool
    """Whether the operator vouches for it."""
