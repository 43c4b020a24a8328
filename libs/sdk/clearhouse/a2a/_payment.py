"""What an executor can learn of how its task is paid."""

from dataclasses import dataclass

from a2a.server.agent_execution import RequestContext

from clearhouse.models import Escrow
from clearhouse.negotiation import SLA

STATE_KEY = "clearhouse.payment"


@dataclass(frozen=True, slots=True)
class Payment:
    skill: str
    """The one that was priced. An executor with several must do no other."""
    escrow: Escrow | None
    """None for a skill that is free, and for work that is not paid."""
    quantity: float | None = None
    """The characters, tokens or minutes that the escrow buys."""
    sla: SLA = SLA()  # noqa: RUF009


def payment_of(context: RequestContext) -> Payment | None:
    """Within a `PaidExecutor`. None for a request that said nothing of payment, and need not."""
    payment: Payment | None = context.call_context.state.get(STATE_KEY)
    return payment
