"""Named operators, their roles, and who counts as a second person."""

import unicodedata
from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum

from clearhouse_gateway.accounts.rules import comparison_key

SHARED_KEY_NAME = "operator"
"""The name under which `OPERATOR_API_KEY` acts."""
MAX_NAME_CHARACTERS = 255


class Role(StrEnum):
    """What an operator may do. Every role includes `viewer`, and none includes another."""

    VIEWER = "viewer"
    SUPPORT = "support"
    MEDIATOR = "mediator"
    TREASURER = "treasurer"
    ADMIN = "admin"


@dataclass(frozen=True, slots=True)
class OperatorRecord:
    id: str
    name: str
    roles: frozenset[Role]
    created_at: datetime
    created_by: str | None = None
    """The name of the operator who created it. None if it came through the identity provider."""
    creators: tuple[str, ...] = ()
    """The name of its creator, of that one's creator and so on, each as a `comparison_key`."""
    issuer: str | None = None
    """The identity provider that it signs in through. None if it has a key."""
    disabled_at: datetime | None = None


def problem_with_name(name: str) -> str | None:
    """Why the name could be mistaken for another in the action log, or None."""
    if not comparison_key(name):
        return "must not be blank"
    if any(unicodedata.category(each) in ("Cc", "Cf", "Cs", "Zl", "Zp") for each in name):
        return "must not hold control or invisible characters"
    if comparison_key(name) == SHARED_KEY_NAME or comparison_key(name).startswith(
        ("token:", "account:")
    ):
        return "is how the action log names the shared key, a token or an account"
    return None


def may_be_one_person(one: OperatorRecord | None, other: OperatorRecord | None) -> bool:
    """Whether two operators may be the same person. None stands for the shared key.

    Two operators with one name are one person, who has a key and also signs in. Whoever creates an
    operator sees its key, and could act as it.
    """
    if one is None or other is None:
        return one is other
    first, second = comparison_key(one.name), comparison_key(other.name)
    return first == second or first in other.creators or second in one.creators
