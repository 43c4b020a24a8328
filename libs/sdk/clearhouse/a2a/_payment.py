"""What an executor can learn of how its task is paid."""

from dataclasses import dataclass

from a2a.server.agent_execution import RequestContext

from clearhouse.models import Escrow
from clearhouse.negotiation import SLA

STATE_KEY = "clearhouse.payment"


@dataclass(frozen=True, slots=True)
class Payment:
    """How the current task is paid, as `payment_of` tells an executor."""

    skill: str
    """The skill that was priced. An executor with several skills must perform only this one."""
    escrow: Escrow | None
    """The escrow that pays for the task. None for a free skill, and for work that is not paid."""
    quantity: float | None = None
    """The characters, tokens or minutes that the escrow buys, if the price is metered."""
    sla: SLA = SLA()  # noqa: RUF009
    """The service level that was agreed."""
    used: float = 0
    """The quantity that the task's earlier turns have reported with `report_usage`."""


def payment_of(context: RequestContext) -> Payment | None:
    """Tells an executor within a `PaidExecutor` how its task is paid.

    Args:
        context: The context that the executor was called with.

    Returns:
        The payment. None if payment is not required and the request did not mention it.
    """
    payment: Payment | None = context.call_context.state.get(STATE_KEY)
    return payment
