"""What is open under an account or a token, and closing an account."""

from clearhouse_gateway.context.router import Router

router = Router("Accounts")
