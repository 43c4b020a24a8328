"""Who calls the tools: a token at the exchange, and its money."""

import asyncio
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from pydantic import BaseModel

from clearhouse._client.clients import AsyncClient, Client
from clearhouse._mcp_server.refusals import Refusal
from clearhouse._own_escrows import own_escrows
from clearhouse.credits._prices import Amount, PriceReader
from clearhouse.credits._vouchers import VoucherSigner
from clearhouse.errors import NotAuthenticated, NotAuthorized
from clearhouse.models import Currency, Escrow, Token

_WINDOWS = {"per_session": "in_total", "per_day": "today", "per_hour": "this_hour"}


class Budget(BaseModel):
    """What the token may still spend."""

    left: dict[str, str]
    """For each window that has a limit."""
    most_per_payment: str | None


def reader_in(currencies: Sequence[Currency], code: str) -> PriceReader:
    """Reads prices in any currency, and those that name none in this one."""
    return PriceReader(sorted(currencies, key=lambda each: each.code != code))


@dataclass(slots=True)
class Caller:
    """A token that the exchange has accepted."""

    exchange: AsyncClient
    account_id: str
    token: Token
    prices: PriceReader
    _signer: VoucherSigner | None = None

    @classmethod
    async def of(cls, exchange: AsyncClient, currencies: Sequence[Currency]) -> Self:
        """Raises `NotAuthenticated`, unless the client has a token of an account."""
        who = await exchange.get_caller()
        if not (who.get("jti") and who.get("account_id")):
            raise NotAuthenticated("This is no token that spends from an account.", "INVALID_TOKEN")
        exchange._account_id = who["account_id"]
        token = await exchange.get_token(who["jti"])
        return cls(exchange, who["account_id"], token, reader_in(currencies, token.currency))

    @property
    def id(self) -> str:
        """The owner of this caller's purchases in memory.

        An identity provider's tokens for one account see the same escrows, so they share an id, and
        a refreshed token keeps its jobs.
        """
        token = self.token
        sees_account = token.issuer and not (token.confined or token.parent_jti)
        return f"{self.account_id} {token.issuer} {None if sees_account else token.jti}"

    def amount(self, atomic: int, code: str | None = None) -> Amount:
        if (currency := self.prices.currencies.get(code or self.token.currency)) is None:
            raise Refusal("WRONG_CURRENCY", "The price is in no currency of this exchange.", code)
        return Amount(atomic, currency)

    def read_price(self, name: str, price: str | int | float) -> Amount:
        try:
            return self.prices.read(price)
        except ValueError as error:
            raise Refusal("INVALID_ARGUMENT", f"{name}: {error}") from None

    async def budget(self) -> Budget:
        token = await self.exchange.get_token(self.token.jti)
        most = token.spending_limits.get("per_transaction")
        return Budget(
            left={_WINDOWS[name]: str(self.amount(left)) for name, left in token.remaining.items()},
            most_per_payment=None if most is None else str(self.amount(most)),
        )

    async def require_budget(self, spend: Amount) -> None:
        """Refuses a spend beyond the budget before a person is asked to confirm it.

        This is only an early check. The exchange enforces the budget.
        """
        token = await self.exchange.get_token(self.token.jti)
        left = min(token.remaining.values(), default=spend.atomic)
        if spend.currency.code == token.currency and left < spend.atomic:
            message = f"This needs {spend} of the budget, and {self.amount(left)} is left."
            raise Refusal("SPENDING_LIMIT_EXCEEDED", message)

    async def available(self) -> Amount | None:
        """Returns the account's balance, unless the token may not see it."""
        try:
            balance = await self.exchange.get_balance(currency=self.token.currency)
        except NotAuthorized as error:
            if error.code == "ACCOUNT_SUSPENDED":
                raise
            return None
        return self.amount(balance.available)

    async def latest_escrow(self, purchase_id: str) -> Escrow | None:
        """Returns the newest escrow that this account has created for a purchase."""
        return await anext(own_escrows(self.exchange, task_id=purchase_id), None)

    async def new_escrow(self, purchase_id: str, previous_id: str | None) -> Escrow | None:
        """Returns the purchase's newest escrow, unless that is still the previous attempt's."""
        latest = await self.latest_escrow(purchase_id)
        return latest if latest and latest.id != previous_id else None

    async def signer(self) -> VoucherSigner:
        def register() -> VoucherSigner:
            with Client(self.exchange.url, self.exchange._api_key, retries=2) as client:
                return VoucherSigner(client)

        self._signer = self._signer or await asyncio.to_thread(register)
        return self._signer
