"""Paid work between A2A agents, on the official `a2a-sdk`. This needs the `a2a` extra."""

from clearhouse._shared.extras import needs_extra as _needs_extra

with _needs_extra("a2a"):
    from clearhouse.a2a._app import create_app
    from clearhouse.a2a._capabilities import Capability
    from clearhouse.a2a._job import Job, TaskFailed
    from clearhouse.a2a._payment import Payment, payment_of
    from clearhouse.a2a._prices import Price
    from clearhouse.a2a._provider import PaidExecutor
    from clearhouse.a2a._quotes import Quote, best, cheapest
    from clearhouse.a2a._requester import Requester
    from clearhouse.a2a._usage import report_usage
    from clearhouse.a2a._wire import EXTENSION_URI

__all__ = [
    "EXTENSION_URI",
    "Capability",
    "Job",
    "PaidExecutor",
    "Payment",
    "Price",
    "Quote",
    "Requester",
    "TaskFailed",
    "best",
    "cheapest",
    "create_app",
    "payment_of",
    "report_usage",
]
