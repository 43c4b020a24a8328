"""How a merchant's handler asks for payment, and learns that it has been paid."""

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
    """The exception by which a handler within a `Merchant` asks the buyer to pay.

    Once the payment is verified, the handler is called again with the same message.

    Args:
        *options: The ways to pay, each an `Option` or several. The buyer chooses one.
        resource: A name or a URL for what is sold.
        message: The text that the buyer sees.

    Raises:
        ValueError: No option is given, or something that is not an `Option`.
    """

    def __init__(self, *options: Options, resource: str = "task", message: str = "") -> None:
        super().__init__(message or "Payment is required.")
        self.options = _flatten(options)
        self.resource = resource


@dataclass(frozen=True, slots=True)
class Paid:
    """How the current task has been paid for."""

    option: Option | None
    """The option that the buyer chose. None if an escrow pays for the task."""
    payer: str | None
    """The buyer's address. None if an escrow pays for the task."""


@dataclass(slots=True)
class _PaymentContext:
    """The payment that the running handler sees."""

    paid: Paid
    quoted_for: str | None
    """The resource that the payment was asked for.

    It counts as paid even if its price has moved.
    """


_current: ContextVar[_PaymentContext | None] = ContextVar("clearhouse.x402", default=None)


@contextlib.contextmanager
def payment_context(payment: Paid | None, quoted_for: str | None = None) -> Iterator[None]:
    """Makes `current_payment` and `require_payment` see this payment within the block."""
    token = _current.set(_PaymentContext(payment, quoted_for) if payment else None)
    try:
        yield
    finally:
        _current.reset(token)


def current_payment() -> Paid | None:
    """Tells a handler within a `Merchant` whether its task has been paid for.

    Returns:
        The payment, or None if there is none yet.
    """
    return context.paid if (context := _current.get()) else None


def require_payment(*options: Options, resource: str = "task", message: str = "") -> Paid:
    """Asks the buyer to pay, unless the current task has been paid for with one of the options.

    Args:
        *options: The ways to pay, each an `Option` or several. The buyer chooses one.
        resource: A name or a URL for what is sold.
        message: The text that the buyer sees.

    Returns:
        The payment.

    Raises:
        PaymentRequired: The task has not been paid for. Let this reach the `Merchant`.
        ValueError: No option is given, or something that is not an `Option`.
    """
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
    """Makes a function run only for a task that has been paid for, as `require_payment` does.

    Args:
        *options: The ways to pay, each an `Option` or several. For a dynamic price, give a function
            that takes the decorated function's arguments and returns options, or None if the call
            is free. It may be async if the decorated function is.

    Returns:
        The decorator.

    Raises:
        ValueError: No option is given, or something that is not an `Option`.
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
