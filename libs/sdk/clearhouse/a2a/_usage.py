"""What an executor reports that it has used, and the bill that follows from it."""

import math
import threading
from collections.abc import Callable
from decimal import Decimal
from fractions import Fraction

from a2a.server.agent_execution import RequestContext

from clearhouse._shared.numbers import exact
from clearhouse.a2a._prices import Price
from clearhouse.a2a._wire import Json, get_object
from clearhouse.models import Escrow

STATE_KEY = "clearhouse.meter"


def report_usage(
    context: RequestContext,
    quantity: float | Decimal | None = None,
    *,
    amount: int | str | Decimal | None = None,
) -> None:
    """Reports what the current task has used, so that the requester pays only for that.

    The reports of all the task's turns add up, and their cost is rounded up once. The bill is at
    least one atomic unit, and at most what is held. Without a report all that is held is paid.
    Nothing happens for a task that is not paid for.

    Args:
        context: The context that the executor within a `PaidExecutor` was called with.
        quantity: The tokens, characters or minutes that were used since the last report. With a
            metered price they are charged at its rate. They do not change a fixed or negotiated
            price.
        amount: What to charge for this use, instead of the rate for `quantity`. This works with any
            kind of price. An `int` is atomic units. Text such as `"0.0004"` is units of the
            currency, and needs a price that is text too.

    Raises:
        ValueError: Neither is given, or one is not a number of at least 0.
        RuntimeError: The executor has already completed the task or asked for input.
    """
    if quantity is None and amount is None:
        raise ValueError("Report a quantity, an amount, or both.")
    if quantity is not None and exact(quantity) is None:
        raise ValueError(f"quantity must be a number of at least 0, not {quantity!r:.80}")
    meter: Meter | None = context.call_context.state.get(STATE_KEY)
    if meter:
        meter.add(None if quantity is None else Decimal(str(quantity)), amount)


class Meter:
    """Adds up a task's use in its record, where it outlasts the turn and the process.

    The sums are text, since A2A's metadata holds every number as a float.
    """

    def __init__(self, price: Price, record: Json, has_answered: Callable[[], bool]) -> None:
        self._price = price
        self._record = record
        self._has_answered = has_answered
        self._lock = threading.Lock()  # An executor may call its model from several threads.

    def add(self, quantity: Decimal | None, amount: int | str | Decimal | None) -> None:
        if self._has_answered():
            raise RuntimeError(
                "It is too late to bill this. Call report_usage before the answer or the question."
            )
        if amount is not None:
            cost: Fraction | None = self._price._in_atomic_units("amount", amount)
        else:
            cost = self._price._cost_of_use(Fraction(quantity or 0))
        with self._lock:
            usage = get_object(self._record, "usage")
            if quantity is not None:
                usage["quantity"] = f"{Decimal(usage.get('quantity', 0)) + quantity:f}"
            if cost is not None:
                usage["cost"] = str(Fraction(usage.get("cost", 0)) + cost)
            self._record["usage"] = usage


def quantity_in(record: Json) -> float | None:
    """Returns the quantity that a task's record reports, if it has a valid one."""
    if (used := exact(get_object(record, "usage").get("quantity"))) is None:
        return None
    return int(used) if used.denominator == 1 else float(used)


def bill_for(record: Json, escrow: Escrow) -> int | None:
    """Returns the bill for the provider's own record, or None if no cost was reported.

    The exchange takes no bill of nothing, and a refund would count against the provider.
    """
    cost = get_object(record, "usage").get("cost")
    return None if cost is None else min(max(math.ceil(Fraction(cost)), 1), escrow.amount)
