"""The gateway's database against the signs of a restore."""

from collections.abc import AsyncIterator

from clearhouse_cli.ops.deployment import Deployment
from clearhouse_gateway.auth import restores


async def are_current(deployment: Deployment) -> AsyncIterator[str]:
    """The signs that need Redis are the gateway's to read. It records what it finds."""
    async with deployment.snapshot("gateway") as db:
        origin = restores.Origin(*(await db.fetch(restores.ORIGIN))[0])
    if doubt := restores.doubt_about(origin, witnessed=origin.withdrawals):
        yield f"The gateway's database {doubt}. Run: clearhouse recover"
