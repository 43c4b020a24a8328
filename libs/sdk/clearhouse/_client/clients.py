"""The two clients. They differ only in how they wait."""

import asyncio
import contextlib
import time
from collections.abc import AsyncIterator, Iterator
from typing import Any, Self, TypeVar, Unpack

import httpx

from clearhouse import _urls
from clearhouse._client.admin import AdminCalls
from clearhouse._client.disputes import DisputeCalls
from clearhouse._client.escrow_claims import EscrowClaimCalls
from clearhouse._client.flows import AsyncRunner, Flow, SyncRunner
from clearhouse._client.funding import FundingCalls
from clearhouse._client.marketplace import MarketplaceCalls
from clearhouse._client.tokens import TokenCalls
from clearhouse.models import Escrow, EscrowTerms

T = TypeVar("T")


class _AllCalls(
    EscrowClaimCalls, DisputeCalls, FundingCalls, MarketplaceCalls, TokenCalls, AdminCalls
):
    pass


class Client(_AllCalls, SyncRunner):
    """Calls an exchange. One client can serve many threads.

    `url` and `api_key` default to A2A_EXCHANGE_URL and A2A_EXCHANGE_API_KEY, and a token serves as
    a key. Requests are signed if `sign` is set, or once the exchange asks for it. Give `http` for
    certificates or a proxy of your own; it is then yours to close.
    """

    def __init__(
        self,
        url: str | None = None,
        api_key: str | None = None,
        *,
        sign: bool = False,
        retries: int = 5,
        timeout_s: float = 15,
        http: httpx.Client | None = None,
    ) -> None:
        super().__init__(url, api_key, sign, retries, timeout_s)
        self._owns_http = http is None
        self._http = http or httpx.Client(trust_env=not _urls.is_local(self.url))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *failure: object) -> None:
        self.close()

    def close(self) -> None:
        if self._owns_http:
            self._http.close()

    @contextlib.contextmanager
    def hold(
        self,
        provider_id: str,
        amount: int,
        *,
        idempotency_key: str | None = None,
        **terms: Unpack[EscrowTerms],
    ) -> Iterator[Escrow]:
        """An escrow that is released when the block ends, or refunded if the block raises."""
        escrow = self.create_escrow(provider_id, amount, idempotency_key=idempotency_key, **terms)
        try:
            yield escrow
        except BaseException as failure:
            self._run(self._settle_hold(escrow, failure))
            raise
        self._run(self._settle_hold(escrow, None))

    def _run(self, flow: Flow[T]) -> T:
        outcome: Any = None
        while True:
            try:
                step = flow.send(outcome)
            except StopIteration as end:
                return end.value  # type: ignore[no-any-return]
            if not isinstance(step, httpx.Request):
                time.sleep(step)
                continue
            try:
                outcome = self._http.send(step)
            except httpx.RequestError as error:
                outcome = error


class AsyncClient(_AllCalls, AsyncRunner):
    """`Client` for asyncio: await each call, and use `async for` on each list."""

    def __init__(
        self,
        url: str | None = None,
        api_key: str | None = None,
        *,
        sign: bool = False,
        retries: int = 5,
        timeout_s: float = 15,
        http: httpx.AsyncClient | None = None,
    ) -> None:
        super().__init__(url, api_key, sign, retries, timeout_s)
        self._owns_http = http is None
        self._http = http or httpx.AsyncClient(trust_env=not _urls.is_local(self.url))

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *failure: object) -> None:
        await self.aclose()

    async def aclose(self) -> None:
        if self._owns_http:
            await self._http.aclose()

    @contextlib.asynccontextmanager
    async def hold(
        self,
        provider_id: str,
        amount: int,
        *,
        idempotency_key: str | None = None,
        **terms: Unpack[EscrowTerms],
    ) -> AsyncIterator[Escrow]:
        """As `Client.hold`. A block that is cancelled refunds too."""
        escrow = await self.create_escrow(
            provider_id, amount, idempotency_key=idempotency_key, **terms
        )
        try:
            yield escrow
        except BaseException as failure:
            await asyncio.shield(self._run(self._settle_hold(escrow, failure)))
            raise
        await asyncio.shield(self._run(self._settle_hold(escrow, None)))

    async def _run(self, flow: Flow[T]) -> T:
        outcome: Any = None
        while True:
            try:
                step = flow.send(outcome)
            except StopIteration as end:
                return end.value  # type: ignore[no-any-return]
            if not isinstance(step, httpx.Request):
                await asyncio.sleep(step)
                continue
            try:
                outcome = await self._http.send(step)
            except httpx.RequestError as error:
                outcome = error
