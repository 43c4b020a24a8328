"""The synchronous and the asynchronous client. They differ only in how they send and wait."""

import asyncio
import contextlib
import time
from collections.abc import AsyncIterator, Iterator
from typing import Any, Self, TypeVar, Unpack

import httpx

from clearhouse import _urls
from clearhouse._client.admin import AdminCalls
from clearhouse._client.currencies import CurrencyCalls
from clearhouse._client.disputes import DisputeCalls
from clearhouse._client.escrow_claims import EscrowClaimCalls
from clearhouse._client.flows import AsyncRunner, Flow, SyncRunner, async_methods, sync_methods
from clearhouse._client.funding import FundingCalls
from clearhouse._client.marketplace import MarketplaceCalls
from clearhouse._client.operators import OperatorCalls
from clearhouse._client.oversight import OversightCalls
from clearhouse._client.payments import PaymentCalls
from clearhouse._client.reports import ReportCalls
from clearhouse._client.tokens import TokenCalls
from clearhouse._client.treasury import TreasuryCalls
from clearhouse.models import Escrow, EscrowTerms

T = TypeVar("T")


class _AllCalls(
    EscrowClaimCalls,
    CurrencyCalls,
    DisputeCalls,
    FundingCalls,
    MarketplaceCalls,
    TokenCalls,
    AdminCalls,
    OperatorCalls,
    OversightCalls,
    PaymentCalls,
    ReportCalls,
    TreasuryCalls,
):
    """Every call of the API. `sync_methods` and `async_methods` make them a client's methods."""


@sync_methods
class Client(_AllCalls, SyncRunner):
    """A client of a Clearhouse exchange, or of any other that implements A2A-SE.

    A2A-SE is the A2A Settlement Extension, which specifies the REST API. Amounts are whole numbers
    of atomic units, the smallest step of a currency. One client can serve many threads.

    Close it with `close`, or use it in `with`. After a rate limit, a server error or a broken
    connection, a call is retried with the same idempotency key, so that it takes effect once. A
    call that returns an iterator fetches each page, and raises its errors, as it is iterated.

    Besides the errors that it names, any call can raise these from `clearhouse.errors`:

    - `InvalidRequest`: An argument is malformed or beyond its limit.
    - `NotAuthenticated`: The key or the token is missing, wrong, expired or revoked.
    - `NotAuthorized`: The account is suspended, or the caller lacks the right, role or scope.
    - `Conflict`: The idempotency key was used with other arguments.
    - `RateLimited`: The rate limit still held after the retries. The call was not run.
    - `Unavailable`: The outcome is still unknown after the retries. To learn it, repeat the call
      with the error's `idempotency_key`.

    Args:
        url: The exchange's URL. Defaults to `A2A_EXCHANGE_URL`, or else to `http://127.0.0.1:3000`.
            Without a scheme it is HTTPS, except on loopback.
        api_key: An API key or a token. Defaults to `A2A_EXCHANGE_API_KEY`, unless
            `A2A_EXCHANGE_URL` names another exchange than `url`.
        sign: Adds an HMAC signature, made with the API key, to every request. Otherwise the client
            starts signing once the exchange asks for it.
        retries: How many times a call is retried. If the exchange asks for a wait of over two
            minutes, the call raises its error at once.
        timeout_s: How long each attempt waits to connect, to send or to receive, in seconds.
        http: Your own httpx client, for example with certificates or a proxy. You must close it
            yourself.

    Attributes:
        url: The exchange's URL, with a scheme and without a trailing slash.

    Raises:
        ValueError: The URL or the API key is malformed.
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
        """Closes the connections, unless the caller has supplied `http`."""
        if self._owns_http:
            self._http.close()

    def hold(
        self,
        provider_id: str,
        amount: int,
        *,
        idempotency_key: str | None = None,
        **terms: Unpack[EscrowTerms],
    ) -> contextlib.AbstractContextManager[Escrow]:
        """Holds an amount during a `with` block: releases it at the end, or refunds on an error.

        An escrow that the block has settled or disputed is left as it is. The provider can read the
        reason for a refund, so the reason is only the name of the exception's class.

        Args:
            provider_id: The id of the account to be paid.
            amount: What the provider gets on release, in atomic units of the currency.
            idempotency_key: The idempotency key for creating the escrow.
            **terms: The escrow's optional terms. `EscrowTerms` describes them all.

        Returns:
            A context manager that creates the escrow on entry, and gives it to the block.

        Raises:
            ClearhouseError: As `create_escrow` on entry, and as `release` on exit. If the refund
                fails, the block's own exception is raised, with a note about the refund.
            TypeError: A term is unknown.
        """
        # Not decorated itself, or its signature would show the generator as the result.
        return self._hold(provider_id, amount, idempotency_key, terms)

    @contextlib.contextmanager
    def _hold(
        self, provider_id: str, amount: int, idempotency_key: str | None, terms: EscrowTerms
    ) -> Iterator[Escrow]:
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


@async_methods
class AsyncClient(_AllCalls, AsyncRunner):
    """The asyncio version of `Client`, with the same calls and the same errors.

    Await each call, except those that return an iterator: use `async for` on them. Close the client
    with `aclose`, or use it in `async with`.

    Args:
        url: The exchange's URL. Defaults to `A2A_EXCHANGE_URL`, or else to `http://127.0.0.1:3000`.
            Without a scheme it is HTTPS, except on loopback.
        api_key: An API key or a token. Defaults to `A2A_EXCHANGE_API_KEY`, unless
            `A2A_EXCHANGE_URL` names another exchange than `url`.
        sign: Adds an HMAC signature, made with the API key, to every request. Otherwise the client
            starts signing once the exchange asks for it.
        retries: How many times a call is retried. If the exchange asks for a wait of over two
            minutes, the call raises its error at once.
        timeout_s: How long each attempt waits to connect, to send or to receive, in seconds.
        http: Your own httpx client, for example with certificates or a proxy. You must close it
            yourself.

    Attributes:
        url: The exchange's URL, with a scheme and without a trailing slash.

    Raises:
        ValueError: The URL or the API key is malformed.
    """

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
        """Closes the connections, unless the caller has supplied `http`."""
        if self._owns_http:
            await self._http.aclose()

    def hold(
        self,
        provider_id: str,
        amount: int,
        *,
        idempotency_key: str | None = None,
        **terms: Unpack[EscrowTerms],
    ) -> contextlib.AbstractAsyncContextManager[Escrow]:
        """Holds an amount during an `async with` block: releases it at the end, or refunds.

        It refunds if the block raises or is cancelled. An escrow that the block has settled or
        disputed is left as it is. The provider can read the reason for a refund, so the reason is
        only the name of the exception's class.

        Args:
            provider_id: The id of the account to be paid.
            amount: What the provider gets on release, in atomic units of the currency.
            idempotency_key: The idempotency key for creating the escrow.
            **terms: The escrow's optional terms. `EscrowTerms` describes them all.

        Returns:
            A context manager that creates the escrow on entry, and gives it to the block.

        Raises:
            ClearhouseError: As `create_escrow` on entry, and as `release` on exit. If the refund
                fails, the block's own exception is raised, with a note about the refund.
            TypeError: A term is unknown.
        """
        return self._hold(provider_id, amount, idempotency_key, terms)

    @contextlib.asynccontextmanager
    async def _hold(
        self, provider_id: str, amount: int, idempotency_key: str | None, terms: EscrowTerms
    ) -> AsyncIterator[Escrow]:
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
