"""Records how attempts ended: for each delivery, and for the health of its endpoint."""

import logging
from collections.abc import Mapping, Sequence
from datetime import timedelta

from clearhouse_contracts import ids
from clearhouse_runtime.database import Database
from clearhouse_runtime.tasks import Wakeup
from clearhouse_webhook_dispatcher import health_store, store
from clearhouse_webhook_dispatcher.health import Health, after_failure, after_miss, after_success
from clearhouse_webhook_dispatcher.metrics import DISABLINGS

log = logging.getLogger(__name__)


async def record(
    database: Database,
    disable_after: timedelta | None,
    giving_up: Wakeup,
    attempts: list[store.Attempt],
) -> list[None]:
    """Stores the attempts and the endpoints' new health, in one transaction.

    All accounts share that transaction, so a separate job fails a disabled endpoint's backlog.
    """
    failed = {each.claim.account_id for each in attempts if each.failure}
    succeeded = {each.claim.account_id for each in attempts if not each.failure}
    async with database.transaction() as db:
        before = await health_store.lock(db, failed, succeeded)
        await store.record(db, attempts)
        if changed := _changes(disable_after, before, attempts):
            await health_store.save(db, changed)
    for account_id, health in changed.items():
        if health.disabled_at and not before[account_id][1].disabled_at:
            giving_up.wake()
            DISABLINGS.inc()
            about = {"account_id": account_id, "since": str(health.failing_since)}
            log.warning("Disabled a failing webhook", extra=about | {"cause": health.last_error})
    return [None] * len(attempts)


def _changes(
    disable_after: timedelta | None,
    before: Mapping[str, tuple[bytes, Health]],
    attempts: Sequence[store.Attempt],
) -> dict[str, Health]:
    after: dict[str, Health] = {}
    for claim, _, failure, duration_ms, retry_in in attempts:
        if claim.account_id not in before:
            continue  # It is healthy, or was removed during the attempt.
        encrypted_url, stored = before[claim.account_id]
        health = after.get(claim.account_id, stored)
        if encrypted_url == claim.encrypted_url:  # Otherwise it was set anew during the attempt.
            # Nobody owns REVOKE_WEBHOOK_URL, so nobody could enable it again.
            limit = None if claim.account_id == ids.OPERATOR else disable_after
            at = claim.claimed_at + timedelta(milliseconds=duration_ms)
            health = after_failure(health, failure, at, limit) if failure else after_success(health)
        if failure and (retry_in is None or health.disabled_at):
            health = after_miss(health, claim.id)
        after[claim.account_id] = health
    return {name: health for name, health in after.items() if health != before[name][1]}
