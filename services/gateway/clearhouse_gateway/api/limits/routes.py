"""The limits that an owner sets on its account."""

from clearhouse_gateway.context.router import Router

router = Router("Accounts")
