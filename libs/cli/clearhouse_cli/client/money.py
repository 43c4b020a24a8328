"""Converts a command's amounts by the decimals of their currency, which it asks for when needed."""

import sys
from collections.abc import Callable
from decimal import Decimal
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar, get_args, overload

from clearhouse._shared.amounts import Atomic, to_atomic, to_decimal
from clearhouse.errors import ClearhouseError, NotFound
from clearhouse_cli import terminal
from clearhouse_cli.client.amounts import Amount
from clearhouse_cli.failure import Failure

if TYPE_CHECKING:
    from pydantic import BaseModel
    from pydantic.fields import FieldInfo

    from clearhouse import Client

M = TypeVar("M", bound="BaseModel")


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
        currency = fields.get("currency") or currency
        converted = {
            name: self._converted(fields[name], mark_of(field), currency)
            for name, field in type(model).model_fields.items()
        }
        return model.model_copy(update=converted)

    def _point_out(self, amount: int) -> None:
        """Says what a whole number means, since a person may have taken it for units."""
        if isinstance(self.figure(amount), terminal.Figure):
            terminal.warn(
                f"{amount} counts atomic units: {self.text(amount)}. For units, write {amount}.0"
            )

    def _converted(self, value: Any, mark: Atomic | None, currency: str | None) -> Any:
        """What has no mark stays as it is, since it may be a user's data."""
        from pydantic import BaseModel

        if isinstance(value, BaseModel):
            return self.shown(value, currency)
        if isinstance(value, list):
            return [self._converted(each, mark, currency) for each in value]
        if isinstance(value, dict):
            if mark and mark.by_currency:
                return {code: self.figure(amount, code) for code, amount in value.items()}
            currency = (mark and value.get("currency")) or currency
            return {
                key: self._converted(
                    each, mark if mark and mark.key in (None, key) else None, currency
                )
                for key, each in value.items()
            }
        return self.figure(value, currency) if mark and type(value) is int else value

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
            terminal.warn(f"Amounts are in atomic units, since the decimals are unknown: {error}")
            return 0


def mark_of(field: "FieldInfo") -> Atomic | None:
    """Finds the mark of an amount anywhere in a field's type, as in `Amount | None`."""
    parts = [*field.metadata, field.annotation]
    for part in parts:
        if isinstance(part, Atomic):
            return part
        parts.extend(get_args(part))
    return None
