"""How a handler asks for payment, and learns that it has come."""

import contextlib
import functools
import inspect
from collections.abc import Awaitable, Callable, Iterable, Iterator
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, TypeVar, cast

from clearhouse._shared.evm.options import Option

F = TypeVar("F", bound=Callable[..., Any])
Options = Option | Iterable[Option]


class PaymentRequired(Exception):
    """Raised within a `Merchant`, it asks for one of the options.

    Once that is verified, the handler is called again with the same message.
    """

    def __init__(self, *options: Options, resource: str = "task", message: str = "") -> None:
        super().__init__(message or "Payment is required.")
        self.options = _flatten(options)
        self.resource = resource


@dataclass(frozen=True, slots=True)
class Paid:
    option: Option | None
    """The one that the buyer chose. Both are None for a task that an escrow pays."""
    payer: str | None


@dataclass(slots=True)
class _PaymentContext:
    paid: Paid
    quoted_for: str | None
    """The resource whose price may have moved since it was asked for."""


_current: ContextVar[_PaymentContext | None] = ContextVar("clearhouse.x402", default=None)


@contextlib.contextmanager
def payment_context(payment: Paid | None, quoted_for: str | None = None) -> Iterator[None]:
    token = _current.set(_PaymentContext(payment, quoted_for) if payment else None)
    try:
        yield
    finally:
        _current.reset(token)


def current_payment() -> Paid | None:
    """What has been paid for the task at hand."""
    return context.paid if (context := _current.get()) else None


def require_payment(*options: Options, resource: str = "task", message: str = "") -> Paid:
    """Returns if the task has been paid for with one of these, and else asks for that."""
    error = PaymentRequired(*options, resource=resource, message=message)
    if context := _current.get():
        is_quoted = context.quoted_for == resource
        if is_quoted or context.paid.option in (None, *error.options):
            context.quoted_for = None if is_quoted else context.quoted_for
            return context.paid
    raise error


def paid(
    *options: Options | Callable[..., Options | Awaitable[Options | None] | None],
) -> Callable[[F], F]:
    """Decorates a function, so that it runs only for a task that has been paid for.

    For a dynamic price, give a function of the same arguments. If that gives None, it is free.
    It may be async if the decorated function is.
    """
    fixed = [each if callable(each) else _flatten([each]) for each in options]

    def decorate(function: F) -> F:
        def prices(*args: Any, **kwargs: Any) -> list[Any]:
            return [each(*args, **kwargs) if callable(each) else each for each in fixed]

        def require(found: list[Any]) -> None:
            if any(each is not None for each in found):
                require_payment(*filter(None, found), resource=function.__qualname__)

        def sync_wrapper(*args: Any, **kwargs: Any) -> Any:
            require(prices(*args, **kwargs))
            return function(*args, **kwargs)

        async def async_wrapper(*args: Any, **kwargs: Any) -> Any:
            found = prices(*args, **kwargs)
            require([await each if inspect.isawaitable(each) else each for each in found])
            return await function(*args, **kwargs)

        wrapper = async_wrapper if inspect.iscoroutinefunction(function) else sync_wrapper
        return cast(F, functools.wraps(function)(wrapper))

    if not options:
        raise ValueError("Give at least one Option.")
    return decorate


def _flatten(given: Iterable[Options]) -> list[Option]:
    options = [one for each in given for one in ([each] if isinstance(each, Option) else each)]
    if not options or not all(isinstance(each, Option) for each in options):
        raise ValueError("Give at least one Option, and nothing else.")
    return options
