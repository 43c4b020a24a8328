"""Named operators, and the log of their actions."""

from clearhouse_gateway.context.router import Router

router = Router("Operator")
