"""Calls an agent through a2a-sdk, with the A2A version and streaming mode that it supports."""

import contextlib
import re
from collections.abc import AsyncGenerator, Iterator
from typing import NamedTuple, cast

import httpx
from a2a.client import Client, ClientCallContext, ClientConfig, ClientFactory
from a2a.client.errors import A2AClientError
from a2a.client.interceptors import AfterArgs, BeforeArgs, ClientCallInterceptor
from a2a.types import (
    AgentCard,
    AgentInterface,
    CancelTaskRequest,
    GetTaskRequest,
    SendMessageRequest,
    StreamResponse,
    Task,
)
from a2a.utils.errors import (
    A2AError,
    InvalidRequestError,
    MethodNotFoundError,
    UnsupportedOperationError,
    VersionNotSupportedError,
)
from google.protobuf.json_format import ParseError
from pydantic import ValidationError

from clearhouse.a2a._repairs import RepairingClient
from clearhouse.errors import NoDeal

_BINDINGS = {"": "JSONRPC", "JSONRPC": "JSONRPC", "HTTPJSON": "HTTP+JSON", "REST": "HTTP+JSON"}
_NOT_RUN = MethodNotFoundError, VersionNotSupportedError
_NO_STREAMS = UnsupportedOperationError, InvalidRequestError  # The latter is from older servers.


class _CallMode(NamedTuple):
    """One way to call an interface."""

    version: str
    is_streaming: bool


class _MessageHider(ClientCallInterceptor):
    """Hides messages from a2a-sdk, which would end a stream at an echo or a note on progress."""

    def __init__(self) -> None:
        self._hidden: list[StreamResponse] = []

    async def before(self, args: BeforeArgs) -> None:
        pass

    async def after(self, args: AfterArgs) -> None:
        if isinstance(args.result, StreamResponse) and args.result.HasField("message"):
            self._hidden.append(args.result)
            args.result = StreamResponse()

    def restore(self, response: StreamResponse) -> StreamResponse:
        return self._hidden.pop() if self._hidden else response


class Connection:
    """The calls to one agent. Whatever is wrong with an answer is raised as an `A2AError`.

    Some cards promise streams or a version of A2A that the server lacks. So after an error which
    says that the call was not run, it is made without a stream, and then in the other version.
    """

    def __init__(self, http: httpx.AsyncClient, card: AgentCard) -> None:
        self._http = cast(httpx.AsyncClient, RepairingClient(http))
        self._card = card
        self._interface = choose_interface(card)
        versions = ("0.3", "1.0") if _is_legacy(self._interface) else ("1.0", "0.3")
        streaming = (True, False) if card.capabilities.streaming else (False,)
        self._modes = [_CallMode(version, each) for version in versions for each in streaming]

    async def send_message(
        self, request: SendMessageRequest, context: ClientCallContext
    ) -> AsyncGenerator[StreamResponse]:
        refusals: list[A2AError] = []
        for mode in list(self._modes):
            has_answered, hider = False, _MessageHider()
            responses = self._client(mode, hider).send_message(request, context=context)
            try:
                with _translating_errors():
                    async with contextlib.aclosing(responses):  # type: ignore[type-var]
                        async for response in responses:
                            has_answered = True
                            self._prefer(mode)
                            yield hider.restore(response)
            except (*_NOT_RUN, *_NO_STREAMS) as error:
                if has_answered or not (mode.is_streaming or isinstance(error, _NOT_RUN)):
                    raise
                refusals.append(error)
            else:
                return
        raise refusals[0]

    async def get_task(self, task_id: str, context: ClientCallContext) -> Task:
        request, mode = GetTaskRequest(id=task_id), self._modes[0]
        with _translating_errors():
            try:
                return await self._client(mode).get_task(request, context=context)
            except _NOT_RUN:  # After `resume`, no message has shown which version works.
                mode = next(each for each in self._modes if each.version != mode.version)
                task = await self._client(mode).get_task(request, context=context)
                self._prefer(mode)
                return task

    async def cancel_task(self, task_id: str, context: ClientCallContext) -> Task:
        with _translating_errors():
            request = CancelTaskRequest(id=task_id)
            return await self._client(self._modes[0]).cancel_task(request, context=context)

    def _prefer(self, mode: _CallMode) -> None:
        self._modes.sort(key=lambda each: each != mode)

    def _client(self, mode: _CallMode, *interceptors: ClientCallInterceptor) -> Client:
        card = AgentCard()
        card.CopyFrom(self._card)
        card.ClearField("supported_interfaces")
        card.supported_interfaces.append(self._interface)
        card.supported_interfaces[0].protocol_version = mode.version
        config = ClientConfig(
            httpx_client=self._http,
            streaming=mode.is_streaming,
            supported_protocol_bindings=[self._interface.protocol_binding],
        )
        return ClientFactory(config).create(card, list(interceptors))


def choose_interface(card: AgentCard) -> AgentInterface:
    """Returns the card's first supported binding, in the newest version."""
    supported = []
    for each in card.supported_interfaces:
        if binding := _BINDINGS.get(re.sub(r"[^A-Z]", "", each.protocol_binding.upper())):
            supported.append(
                AgentInterface(
                    url=each.url,
                    protocol_binding=binding,
                    protocol_version=each.protocol_version,
                    tenant=each.tenant,
                )
            )
    if not supported:
        message = f"{card.name!a} has no JSON-RPC or HTTP+JSON interface."
        raise NoDeal(message, "NO_COMMON_TRANSPORT")
    alike = [each for each in supported if each.protocol_binding == supported[0].protocol_binding]
    return min(
        alike, key=lambda each: (not _is(each, "1.0"), not each.protocol_version, _is_legacy(each))
    )


def _is(interface: AgentInterface, version: str) -> bool:
    return f"{interface.protocol_version.lstrip('v')}.".startswith(f"{version}.")


def _is_legacy(interface: AgentInterface) -> bool:
    """Whether it speaks 0.3. Version 0.2 has the same calls, though a2a-sdk refuses it."""
    return _is(interface, "0")


@contextlib.contextmanager
def _translating_errors() -> Iterator[None]:
    """Turns the many errors with which a2a-sdk fails on a malformed answer into its own."""
    try:
        yield
    except ValidationError as error:
        first = error.errors()[0]
        cause = f"{error.title}.{'.'.join(map(str, first['loc']))}: {first['msg']}"
        raise A2AClientError(f"Its answer is not valid A2A. {cause!a:.300}") from error
    except httpx.InvalidURL as error:
        raise A2AClientError(f"Its URL is not valid. {str(error)!a:.300}") from error
    except (
        ParseError,
        ValueError,
        TypeError,
        LookupError,
        AttributeError,
        RecursionError,
    ) as error:
        raise A2AClientError(f"Its answer is not valid A2A. {str(error)!a:.300}") from error
