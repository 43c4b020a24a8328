"""Records how attempts ended: for each delivery, and for the health of its endpoint."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import timedelta

from clearhouse_contracts import ids
from clearhouse_runtime.database import Database
from clearhouse_webhook_dispatcher import health_store, store
from clearhouse_webhook_dispatcher.health import Health, Policy, after_success
from clearhouse_webhook_dispatcher.metrics import DISABLINGS

log = logging.getLogger(__name__)


async def record(database: Database, policy: Policy, attempts: list[store.Attempt]) -> list[None]:
    failed = {each.claim.account_id for each in attempts if each.failure}
    succeeded = {each.claim.account_id for each in attempts if not each.failure}
    async with database.transaction() as db:
        before = await health_store.lock(db, failed, succeeded)
        await store.record(db, attempts)
        if changed := _changes(policy, before, attempts):
            await health_store.save(db, changed)
        disabled = [
            account_id
            for account_id, health in changed.items()
            if health.disabled_at and not before[account_id][1].disabled_at
        ]
        for account_id in disabled:
            await health_store.give_up_pending(db, account_id)
    for account_id in disabled:
        DISABLINGS.inc()
        health = changed[account_id]
        about = {"account_id": account_id, "since": str(health.failing_since)}
        log.warning("Disabled a failing webhook", extra=about | {"cause": health.last_error})
    return [None] * len(attempts)


def _changes(
    policy: Policy, before: Mapping[str, tuple[bytes, Health]], attempts: Sequence[store.Attempt]
) -> dict[str, Health]:
    after: dict[str, Health] = {}
    for claim, _, failure, duration_ms, _ in attempts:
        encrypted_url, stored = before.get(claim.account_id, (None, None))
        if stored is None or encrypted_url != claim.encrypted_url:
            continue  # It is healthy, or was removed or set anew during the attempt.
        health = after.get(claim.account_id, stored)
        if failure is None:
            after[claim.account_id] = after_success(health)
            continue
        # Nobody owns REVOKE_WEBHOOK_URL, so nobody could enable it again.
        chosen = replace(policy, disable_after=None) if claim.account_id == ids.OPERATOR else policy
        ended = claim.claimed_at + timedelta(milliseconds=duration_ms)
        after[claim.account_id] = chosen.after_failure(
            health, failure, claim.id, claim.claimed_at, ended
        )
    return {name: health for name, health in after.items() if health != before[name][1]}
