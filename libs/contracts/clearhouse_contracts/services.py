"""The services, by the names that commands, settings and deployments know them by."""

from enum import StrEnum


class ServiceName(StrEnum):
    GATEWAY = "gateway"
    LEDGER = "ledger"
    ESCROW = "escrow"
    REPUTATION = "reputation"
    WEBHOOK_DISPATCHER = "webhook-dispatcher"
    MEDIATOR = "mediator"
    MARKETPLACE = "marketplace"


def setting_for(service: str, what: str) -> str:
    """Returns the name of a setting that is about a service, such as WEBHOOK_DISPATCHER_URL."""
    return f"{service.replace('-', '_').upper()}_{what}"
