"""Collects decisions in memory and writes them a batch at a time, so no request waits."""

import asyncio
import contextlib
import logging
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime, timedelta
from typing import Any, NamedTuple, Protocol

from clearhouse_contracts import ids
from clearhouse_contracts.errors import Refusal
from clearhouse_gateway.audit import decision_store
from clearhouse_gateway.auth.principal import Principal
from clearhouse_runtime.database import Database
from clearhouse_runtime.tasks import Wakeup, repeat

log = logging.getLogger(__name__)

_GATHER_S = 0.2
_MAX_WAITING = 20_000
_PER_WRITE = 2000


class SpendAttempt(NamedTuple):
    """A spend that was asked for."""

    amounts: Mapping[str, int]
    provider_ids: Sequence[str]


class _Request(Protocol):
    principal: Principal | None
    attempt: SpendAttempt | None
    route_name: str
    request_id: str


class DecisionLog:
    def __init__(self, database: Database, retention: timedelta) -> None:
        self._database = database
        self._retention = retention
        self._waiting: list[decision_store.Decision] = []
        self._dropped = 0
        self._recorded = Wakeup()
        self._writing = asyncio.Lock()

    def record(
        self, call: _Request, refusal: Refusal | None = None, escrow_ids: Sequence[str] = ()
    ) -> None:
        """Logs a spend, whatever its outcome, and any 401 or 403 that a token gets."""
        who, now = call.principal, datetime.now(UTC)
        about_authority = who and who.grant and refusal and refusal.code.status in (401, 403)
        if who is None or not (call.attempt or about_authority):
            return
        if len(self._waiting) >= _MAX_WAITING:
            self._dropped += 1
            return
        # A spend's decision is named for its first escrow, so that a repeat adds none.
        decision_id = escrow_ids[0] if escrow_ids else ids.IdSource(now).new()
        entry = _entry(call, who, refusal) | {
            "escrow_ids": escrow_ids,
            "created_at": now.isoformat(),
        }
        account_id, chain = (
            who.account.id if who.account else None,
            who.grant.chain if who.grant else (),
        )
        self._waiting.append(
            decision_store.Decision(
                decision_id, account_id, " ".join(chain), refusal is None, entry
            )
        )
        self._recorded.wake()

    async def run(self) -> None:
        async def write() -> None:
            await asyncio.sleep(_GATHER_S)
            await self.flush()

        await repeat(write, 60, self._recorded)

    async def flush(self) -> None:
        async with self._writing:
            while decisions := self._waiting[:_PER_WRITE]:
                await decision_store.append(self._database, decisions)
                del self._waiting[: len(decisions)]
        if self._dropped:
            log.error(
                "Decisions were dropped, as they came too fast", extra={"count": self._dropped}
            )
            self._dropped = 0

    async def prune(self) -> bool:
        return await decision_store.prune(
            self._database, ids.lowest_at(datetime.now(UTC) - self._retention)
        )

    async def aclose(self) -> None:
        with contextlib.suppress(Refusal):
            await self.flush()


def _entry(call: _Request, who: Principal, refusal: Refusal | None) -> dict[str, Any]:
    return {
        "jti": who.grant.jti if who.grant else None,
        "agent_id": who.grant.agent_id if who.grant else None,
        "principals": who.grant.principals if who.grant else [who.label],
        "action": call.route_name,
        "request_id": call.request_id,
        "code": refusal.code.name if refusal else None,
        "reason": refusal.message if refusal else None,
        "amounts": dict(call.attempt.amounts) if call.attempt else {},
        "provider_ids": call.attempt.provider_ids if call.attempt else [],
    }
