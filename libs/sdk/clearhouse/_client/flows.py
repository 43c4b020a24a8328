"""A call without its I/O, and the descriptors that make it a method of both clients."""

import functools
from collections.abc import AsyncIterator, Callable, Coroutine, Generator, Iterator
from typing import Any, Concatenate, Generic, NamedTuple, ParamSpec, TypeVar, overload

import httpx

P = ParamSpec("P")
T = TypeVar("T")
S = TypeVar("S")

Flow = Generator[httpx.Request | float, httpx.Response | httpx.RequestError | None, T]
"""Yields a request and is sent what came of it, or yields the seconds to wait."""


class Page(NamedTuple, Generic[T]):
    items: list[T]
    next_page: "Flow[Page[T]] | None"


class SyncRunner:
    _run: Callable[[Flow[Any]], Any]

    def _iterate(self, steps: Flow[Page[T]] | None) -> Iterator[T]:
        while steps:
            items, steps = self._run(steps)
            yield from items


class AsyncRunner:
    _run: Callable[[Flow[Any]], Coroutine[Any, Any, Any]]

    async def _iterate(self, steps: Flow[Page[T]] | None) -> AsyncIterator[T]:
        while steps:
            items, steps = await self._run(steps)
            for item in items:
                yield item


class api_call(Generic[S, P, T]):
    """Gives the result on a blocking client, a coroutine on the other, and on a class the steps."""

    def __init__(self, steps: Callable[Concatenate[S, P], Flow[T]]) -> None:
        self._steps = steps

    @overload
    def __get__(self, client: None, owner: type) -> Callable[Concatenate[S, P], Flow[T]]: ...
    @overload
    def __get__(self, client: SyncRunner, owner: type) -> Callable[P, T]: ...
    @overload
    def __get__(self, client: AsyncRunner, owner: type) -> Callable[P, Coroutine[Any, Any, T]]: ...
    def __get__(self, client: Any, owner: type) -> Any:
        return self._steps if client is None else _bound(self._steps, client, client._run)


class paginated(Generic[S, P, T]):
    """Gives an iterator that fetches each page when it gets there."""

    def __init__(self, steps: Callable[Concatenate[S, P], Flow[Page[T]]]) -> None:
        self._steps = steps

    @overload
    def __get__(self, client: None, owner: type) -> Callable[Concatenate[S, P], Flow[Page[T]]]: ...
    @overload
    def __get__(self, client: SyncRunner, owner: type) -> Callable[P, Iterator[T]]: ...
    @overload
    def __get__(self, client: AsyncRunner, owner: type) -> Callable[P, AsyncIterator[T]]: ...
    def __get__(self, client: Any, owner: type) -> Any:
        return self._steps if client is None else _bound(self._steps, client, client._iterate)


def _bound(steps: Callable[..., Any], client: object, carry_out: Callable[[Any], Any]) -> Any:
    method = steps.__get__(client)

    @functools.wraps(method)
    def bound(*args: Any, **kwargs: Any) -> Any:
        return carry_out(method(*args, **kwargs))

    return bound
