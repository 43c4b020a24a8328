"""Lets one definition of an API call serve both the synchronous and the asynchronous client.

A call is written as a flow: a generator that yields requests and does no I/O itself, like httpx's
`auth_flow`. `api_call` and `paginated` mark a flow as a call, and tell type checkers what it
becomes on each client. `sync_methods` and `async_methods` then give a client class an ordinary
method for each call, which `help`, `inspect` and `unittest.mock` understand.

On the class that defines it, a call stays a flow. So one flow runs another with
`yield from EscrowCalls.release(self, escrow_id)`.
"""

import functools
import inspect
from collections.abc import AsyncIterator, Callable, Coroutine, Generator, Iterator
from types import NoneType
from typing import (
    Any,
    Concatenate,
    Generic,
    NamedTuple,
    ParamSpec,
    Protocol,
    TypeVar,
    cast,
    get_args,
    overload,
)

import httpx

P = ParamSpec("P")
T = TypeVar("T")
S = TypeVar("S", contravariant=True)
R = TypeVar("R", covariant=True)

Flow = Generator[httpx.Request | float, httpx.Response | httpx.RequestError | None, T]
"""Yields a request and is sent its response or error, or yields a number of seconds to wait."""


class Page(NamedTuple, Generic[T]):
    """One page of a list, with the flow that fetches the next one."""

    items: list[T]
    next_page: "Flow[Page[T]] | None"


class SyncRunner:
    """A client whose `_run` runs a flow with blocking I/O."""

    _run: Callable[[Flow[Any]], Any]

    def _iterate(self, flow: Flow[Page[T]] | None) -> Iterator[T]:
        while flow:
            items, flow = self._run(flow)
            yield from items


class AsyncRunner:
    """A client whose `_run` runs a flow with asyncio."""

    _run: Callable[[Flow[Any]], Coroutine[Any, Any, Any]]

    async def _iterate(self, flow: Flow[Page[T]] | None) -> AsyncIterator[T]:
        while flow:
            items, flow = await self._run(flow)
            for item in items:
                yield item


Sync = TypeVar("Sync", bound=SyncRunner)
Async = TypeVar("Async", bound=AsyncRunner)


class Call(Protocol[S, P, R]):
    """How a type checker sees a call that returns one result."""

    @overload
    def __get__(self, client: None, owner: type[Sync], /) -> Callable[Concatenate[Sync, P], R]: ...
    @overload
    def __get__(
        self, client: None, owner: type[Async], /
    ) -> Callable[Concatenate[Async, P], Coroutine[Any, Any, R]]: ...
    @overload
    def __get__(self, client: None, owner: type, /) -> Callable[Concatenate[S, P], Flow[R]]: ...
    @overload
    def __get__(self, client: SyncRunner, owner: type, /) -> Callable[P, R]: ...
    @overload
    def __get__(
        self, client: AsyncRunner, owner: type, /
    ) -> Callable[P, Coroutine[Any, Any, R]]: ...


class PaginatedCall(Protocol[P, R]):
    """How a type checker sees a call that returns an iterator."""

    @overload
    def __get__(
        self, client: None, owner: type[Sync], /
    ) -> Callable[Concatenate[Sync, P], Iterator[R]]: ...
    @overload
    def __get__(
        self, client: None, owner: type[Async], /
    ) -> Callable[Concatenate[Async, P], AsyncIterator[R]]: ...
    @overload
    def __get__(self, client: SyncRunner, owner: type, /) -> Callable[P, Iterator[R]]: ...
    @overload
    def __get__(self, client: AsyncRunner, owner: type, /) -> Callable[P, AsyncIterator[R]]: ...


_Function = Callable[..., Any]
_CALLS: list[_Function] = []
_PAGINATED_CALLS: list[_Function] = []


def api_call(flow: Callable[Concatenate[S, P], Flow[T]]) -> Call[S, P, T]:
    """Marks a flow as a call that returns one result."""
    _CALLS.append(flow)
    return cast("Call[S, P, T]", flow)


def paginated(flow: Callable[Concatenate[S, P], Flow[Page[T]]]) -> PaginatedCall[P, T]:
    """Marks a flow as a call that returns an iterator, which fetches each page when it is due."""
    _PAGINATED_CALLS.append(flow)
    return cast("PaginatedCall[P, T]", flow)


def sync_methods(client_class: type[Sync]) -> type[Sync]:
    """Gives the class a blocking method for each call."""
    for flow in _CALLS:
        _add_method(client_class, flow, _sync_method(flow), _result_type(flow))
    _add_paginated_methods(client_class, Iterator)
    return client_class


def async_methods(client_class: type[Async]) -> type[Async]:
    """Gives the class an asyncio method for each call."""
    for flow in _CALLS:
        _add_method(client_class, flow, _async_method(flow), _result_type(flow))
    _add_paginated_methods(client_class, AsyncIterator)
    return client_class


def _add_paginated_methods(client_class: type, iterator_type: Any) -> None:
    for flow in _PAGINATED_CALLS:
        (item_type,) = get_args(_result_type(flow))
        _add_method(client_class, flow, _paginated_method(flow), iterator_type[item_type])


def _sync_method(flow: _Function) -> _Function:
    def method(self: SyncRunner, *args: Any, **kwargs: Any) -> Any:
        return self._run(flow(self, *args, **kwargs))

    return method


def _async_method(flow: _Function) -> _Function:
    async def method(self: AsyncRunner, *args: Any, **kwargs: Any) -> Any:
        return await self._run(flow(self, *args, **kwargs))

    return method


def _paginated_method(flow: _Function) -> _Function:
    def method(self: SyncRunner | AsyncRunner, *args: Any, **kwargs: Any) -> Any:
        return self._iterate(flow(self, *args, **kwargs))

    return method


def _add_method(client_class: type, flow: _Function, method: _Function, result_type: Any) -> None:
    """Adds the method with the flow's name, docstring and parameters, and its own result type."""
    name = flow.__name__
    assert getattr(client_class, name) is flow, f"{name} is defined twice"
    functools.update_wrapper(method, flow)
    method.__module__ = client_class.__module__
    method.__qualname__ = f"{client_class.__qualname__}.{name}"
    method.__annotations__ = flow.__annotations__ | {"return": result_type}
    signature = inspect.signature(flow).replace(return_annotation=result_type)
    method.__signature__ = signature  # type: ignore[attr-defined]
    setattr(client_class, name, method)


def _result_type(flow: _Function) -> Any:
    """Returns the `T` of a function that is annotated to return `Flow[T]`."""
    result = get_args(flow.__annotations__["return"])[-1]
    return None if result is NoneType else result
