"""One socket to a broker. aiokafka opens it and logs in, and then it carries requests directly.

aiokafka would pass each answer through a stream, a task and two timers.
"""

import asyncio
import io
import struct
from typing import Any, Self, cast

from aiokafka.conn import AIOKafkaConnection, OAuthAuthenticator
from aiokafka.errors import CorrelationIdError, KafkaConnectionError

from clearhouse_runtime.kafka import wire
from clearhouse_runtime.urls import Address

_SIZE, _HEADER = struct.Struct(">i"), struct.Struct(">hhi")


class Link(asyncio.Protocol):
    """Carries one request at a time. After any failure or a cancellation it is closed."""

    def __init__(self, login: "_Login") -> None:
        self.is_open = True
        self.has_answered = False
        self._login = login
        self._loop = asyncio.get_running_loop()
        self._transport = cast(asyncio.Transport, login._writer.transport)
        self._client_id = wire.string(login._client_id)
        self._versions: dict[type, int] = {}
        self._correlation_id = 0
        self._received = bytearray()
        self._answer: asyncio.Future[bytes] | None = None
        self._transport.set_protocol(self)

    @classmethod
    async def open(cls, address: Address, options: dict[str, Any]) -> Self:
        login = _Login(*address, **options)
        await login.connect()
        if not login.connected() or login._writer.is_closing():
            login.close()
            raise KafkaConnectionError("closed after the login")
        return cls(login)

    async def send(self, request: Any, timeout_s: float) -> Any:
        """Takes a request of `wire` or of aiokafka."""
        self._correlation_id = number = (self._correlation_id + 1) % 2**31
        kind = type(request)
        if kind is wire.Fetch or kind is wire.Produce:
            version = self._versions.get(kind) or self._choose_version(kind)
            header = _HEADER.pack(kind.API_KEY, version, number) + self._client_id
            frame = await self._exchange(header + request.encode(version), timeout_s)
            return request.decode(version, frame[4:])
        prepared = request.prepare(self._login._versions)
        header = prepared.build_request_header(number, self._login._client_id).encode()
        answer = io.BytesIO(await self._exchange(header + prepared.encode(), timeout_s))
        prepared.parse_response_header(answer)
        return prepared.RESPONSE_TYPE.decode(answer)

    def close(self) -> None:
        self._fail(KafkaConnectionError("closed"))

    def data_received(self, data: bytes) -> None:
        received = self._received
        received += data
        if len(received) < 8 or len(received) < 4 + _SIZE.unpack_from(received)[0]:
            return
        answer, self._received = self._answer, bytearray()
        if answer is None or _SIZE.unpack_from(received, 4)[0] != self._correlation_id:
            self._fail(CorrelationIdError("it answered a request that was not sent"))
        elif not answer.done():
            self.has_answered = True
            answer.set_result(bytes(memoryview(received)[4:]))

    def connection_lost(self, error: Exception | None) -> None:
        lost = KafkaConnectionError("closed")
        lost.__cause__ = error
        self._fail(lost)

    async def _exchange(self, message: bytes, timeout_s: float) -> bytes:
        assert self._answer is None, "another request is under way"
        if self._transport.is_closing():
            raise KafkaConnectionError("closed")
        self._answer = self._loop.create_future()
        timer = self._loop.call_later(timeout_s, self._time_out)
        try:
            self._transport.write(_SIZE.pack(len(message)) + message)
            return await self._answer
        except asyncio.CancelledError:
            self.close()
            raise
        finally:
            self._answer = None
            timer.cancel()

    def _choose_version(self, kind: type[wire.Fetch | wire.Produce]) -> int:
        lowest, highest = self._login._versions.get(kind.API_KEY, (0, 0))
        version = min(highest, kind.VERSIONS[-1])
        if version < lowest or version not in kind.VERSIONS:
            known = f"{kind.VERSIONS[0]} to {kind.VERSIONS[-1]}"
            raise NotImplementedError(f"it takes none of the versions {known} of {kind.__name__}")
        self._versions[kind] = version
        return version

    def _time_out(self) -> None:
        if self._answer and not self._answer.done():
            self._fail(TimeoutError())

    def _fail(self, error: Exception) -> None:
        self.is_open = False
        self._login.close()
        if self._answer and not self._answer.done():
            self._answer.set_exception(error)


class _Login(AIOKafkaConnection):  # type: ignore[misc]
    def authenticator_oauth(self) -> "_TokenAuthenticator":
        return _TokenAuthenticator(sasl_oauth_token_provider=self._sasl_oauth_token_provider)


class _TokenAuthenticator(OAuthAuthenticator):  # type: ignore[misc]
    """Fails on the challenge that refuses a token (RFC 7628, 3.2.2). aiokafka would go on."""

    async def step(self, payload: bytes | None) -> Any:
        if payload:
            self._sasl_oauth_token_provider.forget()
            raise ValueError("it refuses the OAuth token: check its issuer, audience and scope")
        return await super().step(payload)
