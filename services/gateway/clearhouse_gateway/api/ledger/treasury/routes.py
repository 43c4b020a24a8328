"""The fees that the exchange has collected."""

from clearhouse_gateway.context.router import Router

router = Router("Money")
