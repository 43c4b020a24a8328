"""Checks the operators' action log: against itself, and against what the services have run."""

import hashlib
import json
from collections.abc import AsyncIterator, Sequence

from clearhouse_cli.ops.deployment import Deployment

_PER_QUERY = 2000


async def log_is_whole(deployment: Deployment) -> AsyncIterator[str]:
    sql = "SELECT number, action_id, is_outcome, entry, hash FROM action_log ORDER BY number"
    last_number, last_hash = 0, b""
    async with deployment.snapshot("gateway") as db:
        async for number, action_id, is_outcome, entry, stored in db.cursor(sql, prefetch=2000):
            text = f"{action_id} {str(is_outcome).lower()} {entry}"
            if number != last_number + 1:
                yield f"The action log lacks the rows {last_number + 1} to {number - 1}."
            elif stored != hashlib.sha256(last_hash + text.encode()).digest():
                yield f"Row {number} of the action log, about action {action_id}, was changed."
            last_number, last_hash = number, stored


async def are_logged(deployment: Deployment, services: Sequence[str]) -> AsyncIterator[str]:
    """Yields each operator's command that a service has run and the log lacks or contradicts.

    This also finds a log that was cut short, or rewritten with new hashes.
    """
    logged = "SELECT action_id, entry FROM action_log WHERE NOT is_outcome AND action_id = ANY($1)"
    for service in services:
        # The log is read second, since an action is in it before it runs.
        async with deployment.snapshot(service) as db, deployment.snapshot("gateway") as log:
            cursor = await db.cursor("SELECT DISTINCT action_id, entry FROM operator_commands")
            while ran := await cursor.fetch(_PER_QUERY):
                entries = {row[0]: row[1] for row in await log.fetch(logged, [r[0] for r in ran])}
                for action_id, entry in ran:
                    if entries.get(action_id) != entry:
                        yield _difference(service, action_id, entry, action_id in entries)


def _difference(service: str, action_id: str, entry: str, is_logged: bool) -> str:
    asked = json.loads(entry)
    ran = f"{service} ran {asked['action']} for {asked['operator']} as action {action_id}"
    if is_logged:
        return f"{ran}, and the action log says otherwise."
    remedy = "After a restore, run: clearhouse recover --credentials keep or end"
    return f"{ran}, which the action log lacks. {remedy}"
