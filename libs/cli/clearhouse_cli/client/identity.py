"""Asks the exchange whose key a client has."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal, Self

from clearhouse.errors import NotFound

if TYPE_CHECKING:
    from clearhouse import Client


@dataclass(frozen=True, slots=True)
class Identity:
    """The fields are those of `Client.get_caller`."""

    account_id: str | None = None
    bot_name: str | None = None
    operator: str | None = None
    roles: list[str] = field(default_factory=list)
    jti: str | None = None
    scope: str | None = None
    administers: bool = False
    mediates: bool = False

    @classmethod
    def of(cls, client: "Client") -> Self:
        try:
            caller = client.get_caller()
        except NotFound:  # Other A2A-SE exchanges lack the route, and know only accounts.
            balance = client.get_balance()
            return cls(balance.account_id, balance.bot_name)
        return cls(**{name: caller[name] for name in cls.__slots__ if name in caller})

    @property
    def kind(self) -> Literal["account", "token", "operator"]:
        return "token" if self.jti else "account" if self.account_id else "operator"

    def __str__(self) -> str:
        if self.kind == "token":
            return f"a token of {self.bot_name or self.operator or 'no account'}"
        if self.kind == "operator" and self.operator in (None, "operator"):
            return "the operator"  # The shared key, OPERATOR_API_KEY.
        return f"{self.kind} {self.bot_name or self.operator or self.account_id}"
