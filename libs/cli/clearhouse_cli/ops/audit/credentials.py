"""Checks the gateway's database for signs of a restore."""

from collections.abc import AsyncIterator

from clearhouse_cli.ops.deployment import Deployment
from clearhouse_gateway.auth import restores


async def are_current(deployment: Deployment) -> AsyncIterator[str]:
    """Yields a sign of a restore. The gateway checks those that need Redis, and records them."""
    async with deployment.snapshot("gateway") as db:
        origin = restores.Origin(*(await db.fetch(restores.ORIGIN))[0])
    if doubt := restores.sign_of_restore(origin, count_in_redis=origin.revocations):
        yield f"The gateway's database {doubt}. Run: clearhouse recover --credentials keep or end"
