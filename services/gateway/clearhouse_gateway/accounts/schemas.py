"""What the account routes take and give."""

import re
from dataclasses import asdict
from datetime import datetime
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field

from clearhouse_contracts import ids
from clearhouse_gateway.accounts import rules
from clearhouse_gateway.http.fields import (
    Amount,
    AnyCase,
    Id,
    Input,
    Label,
    NotBlank,
    Output,
    Prose,
)
from clearhouse_gateway.http.paging import Page, Paging

_EMAIL = re.compile(r"[^\s@<>(),;:\"]+@(?:[\w-]+\.)+[\w-]+")
_MAX_KEY_BYTES = 2000  # An entry of a PostgreSQL index holds some 2,700.


def _comparable(text: str) -> str:
    key = rules.key_of(text)
    if not key:
        raise ValueError("must not be blank")
    if len(key.encode()) > _MAX_KEY_BYTES:
        raise ValueError(f"must be at most {_MAX_KEY_BYTES} bytes once normalised")
    return text.strip()


def _bot_name(name: str) -> str:
    if ids.parse(rules.key_of(name)):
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
    bot_name: Annotated[Name, AfterValidator(_bot_name)]
    """Unique in any letter case."""
    developer_id: Name
    developer_name: Annotated[Label, NotBlank]
    contact_email: Annotated[Label, AfterValidator(_email), Field(examples=["agents@example.com"])]
    description: Prose | None = None
    skills: Skills | None = None
    invite_code: Label | None = None
    daily_spend_limit: Amount | None = None
    """The most that the account may put in escrow within any 24 hours, in the default currency."""


class Account(Output):
    id: str
    bot_name: str
    developer_id: str
    developer_name: str
    description: str | None
    skills: list[str]
    status: rules.Status
    certified: bool
    """By the operator."""
    reputation: float | None
    """Null while the reputation service is not answering."""
    created_at: datetime

    @classmethod
    def of(cls, account: rules.Account, reputation: float | None) -> Self:
        return cls(**asdict(account), reputation=reputation)


class OwnAccount(Account):
    """As its owner and the operator see it."""

    contact_email: str
    daily_spend_limit: int | None


class Registered(Output):
    message: str = "Registered. Store the API key now: it is not shown again."
    account: OwnAccount
    api_key: str
    starter_tokens: int


class DirectoryQuery(Paging):
    skill: Label | None = None


class SearchQuery(Paging):
    q: Label | None = None
    """An id, or the start of a name. Then the order is by name, and only `offset` pages."""
    status: Annotated[Literal["active", "suspended"], AnyCase] | None = None


class NamesQuery(Input):
    ids: Annotated[str, Field(max_length=4000)]
    """Account ids, with commas between."""


class Names(Output):
    names: dict[str, str]
    """By id, of those that exist."""


class Directory(Page):
    bots: list[Account]
    count: int
    """On this page."""


class NewSkills(Input):
    skills: Skills


class SkillsSet(Output):
    account_id: str
    skills: list[str]


class KeyRotated(Output):
    api_key: str
    grace_period_minutes: int


class Intervention(Input):
    account_id: Id
    reason: Prose | None = None


class Standing(Output):
    account_id: str
    status: rules.Status
    reason: str | None


class KeyReset(Standing):
    api_key: str


class Certification(Input):
    account_id: Id
    certified: bool | None = None
    """True if left out. False withdraws it."""


class Certified(Output):
    account_id: str
    certified: bool
