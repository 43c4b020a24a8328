"""Converts a command's amounts by the decimals of their currency, which it asks for when needed."""

import sys
from collections.abc import Callable, Mapping
from decimal import Decimal
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar, overload

import typer

from clearhouse._shared.amounts import to_atomic, to_decimal
from clearhouse.errors import ClearhouseError, NotFound
from clearhouse_cli import terminal
from clearhouse_cli.agent.amounts import Amount
from clearhouse_cli.failure import Failure

if TYPE_CHECKING:
    from pydantic import BaseModel

    from clearhouse import Client

M = TypeVar("M", bound="BaseModel")

AMOUNT_FIELDS = frozenset(
    """
    agreed_price allocated amount amount_paid amount_returned available balance billed_amount bond
    change closing daily_spend_limit daily_withdrawal_limit fee_amount fee_collected held_in_escrow
    holdback_amount holdback_fee limit max_escrow max_price min_escrow min_fee new_balance opening
    per_day per_hour per_session per_transaction price promotional released_amount remaining
    returned settlement_volume shortfall spent starter_tokens to_judge to_other_party total
    total_collected total_earned total_held total_spent treasury_balance value withdrawable
    """.split()  # noqa: SIM905
)
"""The fields of the SDK's models that are amounts, in the `currency` of the nearest model."""
_OWN_OBJECTS = {
    "budget",
    "protection",
    "remaining",
    "result",
    "skills_index",
    "spending_limits",
    "spent",
}
"""The dicts that the exchange fills with amounts. Others hold users' data, which stays as it is."""


class Money:
    """Serves one command, while its client is open."""

    def __init__(
        self,
        client: "Client",
        currency: str | None = None,
        *,
        find: Callable[[], str] | None = None,
    ) -> None:
        """`currency` is for amounts that name none. `find` asks for it, and None is the default."""
        self._client, self._find = client, find
        self._has_warned = False
        self.currency = currency and currency.strip().upper()

    @classmethod
    def of_escrow(cls, client: "Client", escrow_id: str) -> "Money":
        return cls(client, find=lambda: client.get_escrow(escrow_id).currency)

    @classmethod
    def of_work(cls, client: "Client", work_id: str) -> "Money":
        return cls(client, find=lambda: str(client.get_work(work_id).budget["currency"]))

    @overload
    def atomic(self, amount: Amount) -> int: ...
    @overload
    def atomic(self, amount: Amount | None) -> int | None: ...
    def atomic(self, amount: Amount | None) -> int | None:
        """Converts what was typed. For units it also settles `currency`, to be sent with them."""
        if amount is None:
            return None
        if not isinstance(amount.value, Decimal):
            if amount.value and sys.stderr.isatty():
                self._point_out(amount.value)
            return amount.value
        self.currency = code = self._own_currency()
        if code not in self._decimals and self._decimals:
            raise Failure(f"The currency must be one of {', '.join(self._decimals)}.")
        try:
            return to_atomic(f"{amount.value:f}", self._decimals.get(code or "", 0))
        except ValueError as error:
            raise Failure(str(error)) from None

    def figure(self, amount: int, currency: str | None = None) -> int | terminal.Figure:
        decimals = self._decimals_of(currency)
        return terminal.Figure(to_decimal(amount, decimals)) if decimals else amount

    def text(self, amount: int, unit: str = "") -> str:
        """The figure, with the currency's code if it has decimals, and else with `unit`."""
        figure = self.figure(amount)
        return f"{figure} {unit if figure == amount else self._own_currency()}".rstrip()

    def shown(self, model: M, currency: str | None = None) -> M:
        """A copy whose amounts are figures. It is only fit for printing."""
        fields = dict(model)
        if isinstance(budget := fields.get("budget"), dict):
            currency = budget.get("currency")
        return model.model_copy(update=self._converted(fields, currency))

    def _point_out(self, amount: int) -> None:
        """Says what a whole number means, since a person may have taken it for units."""
        if isinstance(self.figure(amount), terminal.Figure):
            _note(f"{amount} counts atomic units: {self.text(amount)}. For units, write {amount}.0")

    def _converted(self, fields: Mapping[str, Any], currency: str | None) -> dict[str, Any]:
        currency = fields.get("currency") or currency
        return {name: self._field(name, value, currency) for name, value in fields.items()}

    def _field(self, name: str, value: Any, currency: str | None) -> Any:
        from pydantic import BaseModel

        if type(value) is int:
            return self.figure(value, currency) if name in AMOUNT_FIELDS else value
        if isinstance(value, BaseModel):
            return self.shown(value, currency)
        if isinstance(value, list):
            return [self._field(name, each, currency) for each in value]
        if not isinstance(value, dict):
            return value
        if name == "forfeited":
            return {code: self.figure(amount, code) for code, amount in value.items()}
        if name == "budgets":
            return {window: self.shown(each, currency) for window, each in value.items()}
        return self._converted(value, currency) if name in _OWN_OBJECTS else value

    @cached_property
    def _decimals(self) -> dict[str, int]:
        try:
            return {each.code: each.decimals for each in self._client.currencies()}
        except NotFound:  # An exchange that lists no currencies has no decimals.
            return {}

    def _own_currency(self) -> str | None:
        if not self.currency and self._find:
            self.currency = self._find()
        return self.currency or next(iter(self._decimals), None)

    def _decimals_of(self, currency: str | None) -> int:
        """Never fails, since the command may already have moved money."""
        if self._has_warned:
            return 0
        try:
            if not any(self._decimals.values()):
                return 0
            return self._decimals.get(currency or self._own_currency() or "", 0)
        except ClearhouseError as error:
            self._has_warned = True
            _note(f"Amounts are in atomic units, since the decimals are unknown: {error}")
            return 0


def _note(text: str) -> None:
    typer.secho(terminal.escape_unprintable(text), fg="yellow", err=True)
