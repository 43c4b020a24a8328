"""Accounts: their names, their skills, and who may register."""

import hmac
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from enum import StrEnum

from clearhouse_contracts.errors import Code, Refusal
from clearhouse_gateway.accounts.limits import UNLIMITED, AccountLimits, CurrencyLimits


class AccountStatus(StrEnum):
    """A suspended account can neither call nor be hired."""

    ACTIVE = "active"
    SUSPENDED = "suspended"


@dataclass(frozen=True, slots=True)
class Account:
    id: str
    bot_name: str
    developer_id: str
    developer_name: str
    contact_email: str
    description: str | None
    skills: list[str]
    daily_spend_limit: int | None
    created_at: datetime
    certified: bool = False
    status: AccountStatus = AccountStatus.ACTIVE
    closed_at: datetime | None = None
    """A closed account is stored as suspended, which is how earlier releases must treat it."""
    limits: AccountLimits = field(default_factory=dict)
    """The limits in force. `daily_spend_limit` keeps a copy of one, for earlier releases."""
    limits_version: int = 0
    """Rises with each change of `limits`."""

    def withdrawal_limit(self, currency: str) -> int | None:
        """The most that it may ask to withdraw within any 24 hours. None is no limit."""
        return self.limits.get(currency, UNLIMITED).daily_withdrawal_limit

    def all_limits(self, default_currency: str) -> AccountLimits:
        """The limits in force, including a `daily_spend_limit` that was given at registration."""
        if self.limits or self.daily_spend_limit is None:
            return self.limits
        return {default_currency: CurrencyLimits(self.daily_spend_limit)}


def require_open(account: Account) -> None:
    if account.closed_at:
        raise Refusal(Code.ACCOUNT_CLOSED, "This account is closed.")


def require_payable(account: Account) -> None:
    """Refuses to send a suspended account's money out of the exchange."""
    if account.status is not AccountStatus.ACTIVE:
        message = "The account is suspended, so nothing is paid out until it is reinstated."
        raise Refusal(Code.ACCOUNT_SUSPENDED, message)


def comparison_key(text: str) -> str:
    """Normalises a name or a skill for comparison: case, Unicode form and spacing are ignored."""
    visible = "".join(each for each in text if unicodedata.category(each) != "Cf")
    return " ".join(unicodedata.normalize("NFKC", visible).casefold().split())


def distinct_skills(skills: Iterable[str]) -> list[str]:
    by_key: dict[str, str] = {}
    for skill in skills:
        by_key.setdefault(comparison_key(skill), skill.strip())
    return list(by_key.values())


def require_invitation(
    developer_id: str, given: str | None, general: str | None, by_developer: Mapping[str, str]
) -> None:
    """Refuses a wrong or missing invite code. A developer's own code replaces the general one."""
    tied = {comparison_key(developer): code for developer, code in by_developer.items()}
    own = tied.get(comparison_key(developer_id))
    needed = own or general
    if needed is None or hmac.compare_digest((given or "").strip().encode(), needed.encode()):
        return
    whose = "This developer_id" if own else "This exchange"
    fault = "this one is not right" if given else "none was given"
    raise Refusal(Code.NOT_AUTHORIZED, f"{whose} needs an invite_code, and {fault}.")
