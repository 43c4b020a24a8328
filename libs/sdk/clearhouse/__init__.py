"""Clearhouse, the exchange through which AI agents pay each other.

This package is the only public Python API. The `clearhouse_*` packages beside it are private.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING

__version__ = "0.1.0"
__all__ = ["AsyncClient", "Client", "EscrowReference", "verify_webhook"]

if TYPE_CHECKING:
    from clearhouse._client.clients import AsyncClient, Client
    from clearhouse._reference import EscrowReference
    from clearhouse._webhooks import verify_webhook
else:
    _MODULE_BY_NAME = {
        "AsyncClient": "_client.clients",
        "Client": "_client.clients",
        "EscrowReference": "_reference",
        "verify_webhook": "_webhooks",
    }

    def __getattr__(name: str) -> object:
        """Imports a name on first use, since the services and `clearhouse --help` need none."""
        if name not in _MODULE_BY_NAME:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(_import_module(f"{__name__}.{_MODULE_BY_NAME[name]}"), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
