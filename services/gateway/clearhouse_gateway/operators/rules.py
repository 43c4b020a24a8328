"""Named operators and their roles."""

from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum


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
    """The id of the named operator who created it."""
    issuer: str | None = None
    """The identity provider that it signs in through. None if it has a key."""
    disabled_at: datetime | None = None
