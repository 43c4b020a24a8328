"""A provider's reads from its exchanges, with a short timeout since a requester is waiting."""

import asyncio
import contextlib
import copy
import time
from collections.abc import AsyncIterator, Sequence
from typing import NamedTuple

from clearhouse._client.clients import AsyncClient
from clearhouse.a2a import _decimals, _exchanges
from clearhouse.a2a._prices import Price
from clearhouse.errors import ClearhouseError, InvalidRequest, RateLimited, Unavailable, UnfitEscrow
from clearhouse.models import Escrow

_TIMEOUT_S = 4  # a2a-sdk's client gives up after five seconds.
_CACHE_S = 5
_HEAD_START_S = 2


class ProviderAccount(NamedTuple):
    """The provider's own account at one exchange."""

    account_id: str
    reputation: float | None


class ExchangeLookup:
    """Finds the provider's account, and a requester's escrow, at the provider's exchanges."""

    def __init__(self, exchanges: Sequence[AsyncClient]) -> None:
        self.exchanges = exchanges
        self._accounts: dict[AsyncClient, ProviderAccount] = {}
        self._read_at: dict[AsyncClient, float] = {}
        self._paused_until: dict[AsyncClient, float] = {}

    async def account(self, exchange: AsyncClient) -> ProviderAccount:
        """Returns the provider's account, from a cache if that is fresh or the exchange fails.

        Anyone can request the card, and without the cache could use up the provider's rate limit.
        """
        known = self._accounts.get(exchange)
        if known and time.monotonic() - self._read_at[exchange] < _CACHE_S:
            return known
        self._read_at[exchange] = time.monotonic()
        try:
            async with self.fail_fast(exchange) as client:
                balance = await client.get_balance()
        except ClearhouseError:
            if known is None:
                raise
            return known
        exchange._account_id = balance.account_id
        self._accounts[exchange] = ProviderAccount(balance.account_id, balance.reputation)
        return self._accounts[exchange]

    async def with_decimals(self, price: Price) -> Price:
        """Returns a price that is text with its currency's decimals, and any other as it is.

        One exchange's answer is enough. `require_same_decimals` checks one that was down.
        """
        if not price._needs_decimals:
            return price
        found, failures = [], []
        for exchange in self.exchanges:
            try:
                found.append(await self._decimals_at(exchange, price.currency))
            except ClearhouseError as error:
                failures.append(error)
        if failures and all(each is None for each in found):
            raise failures[0]
        try:
            return price._with_decimals(_decimals.agreed(price.currency, found))
        except ValueError as error:
            raise InvalidRequest(f"{error}.", "INVALID_PRICE") from None

    async def require_same_decimals(self, exchange: AsyncClient, price: Price) -> None:
        """Refuses an exchange at which a price that is text would be another number."""
        if price._known_decimals is None:
            return
        if await self._decimals_at(exchange, price.currency) not in (None, price._known_decimals):
            message = f"The provider's exchanges give {price.currency} different decimals."
            raise InvalidRequest(message, "INVALID_PRICE")

    async def _decimals_at(self, exchange: AsyncClient, currency: str) -> int | None:
        if currency in exchange._decimals:
            return exchange._decimals[currency]
        async with self.fail_fast(exchange) as client:
            return await _decimals.decimals_at(client, currency)

    async def find_escrow(self, escrow_id: str, url: str | None) -> tuple[AsyncClient, Escrow]:
        """Finds an escrow at the exchange that the requester names, or else at any of them."""
        named = _exchanges.find_by_url(url, self.exchanges)
        if url and not named:
            supported = ", ".join(each.url for each in self.exchanges)
            message = f"The escrow is at another exchange. This provider uses only {supported}."
            raise UnfitEscrow(message, "UNKNOWN_EXCHANGE")
        failures: list[ClearhouseError] = []
        for exchange in [named] if named else self.exchanges:
            try:
                async with self.fail_fast(exchange) as client:
                    return exchange, await client._run(client._get_offered_escrow(escrow_id))
            except ClearhouseError as error:
                failures.append(error)
        raise next((each for each in failures if each.code != "ESCROW_NOT_FOUND"), failures[0])

    @contextlib.asynccontextmanager
    async def fail_fast(self, exchange: AsyncClient) -> AsyncIterator[AsyncClient]:
        """Yields a copy of the client that gives up in time for the requester to be told why.

        Anyone can cause these calls. So once they have used up the rate limit, they pause until
        the deliveries, refunds and evidence that wait for its next window have had their turn.
        """
        if time.monotonic() < self._paused_until.get(exchange, 0):
            raise RateLimited("The provider's rate limit is used up.", "RATE_LIMITED")
        client = copy.copy(exchange)
        client._retries, client._max_wait_s = 2, 1
        try:
            async with asyncio.timeout(_TIMEOUT_S):
                yield client
        except TimeoutError:
            message = f"The exchange at {exchange.url} has not answered in {_TIMEOUT_S} s."
            raise Unavailable(message, "UNAVAILABLE") from None
        except RateLimited as error:
            pause_s = (error.retry_after_s or 0) + _HEAD_START_S
            self._paused_until[exchange] = time.monotonic() + pause_s
            raise
        finally:
            exchange._sign = exchange._sign or client._sign
            exchange._account_id = exchange._account_id or client._account_id
