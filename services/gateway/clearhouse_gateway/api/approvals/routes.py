"""Requests that wait for a second treasurer."""

from clearhouse_gateway.context.router import Router

router = Router("Operator")
