"""Statements and the trial balance."""

from clearhouse_gateway.context.router import Router

router = Router("Money")
