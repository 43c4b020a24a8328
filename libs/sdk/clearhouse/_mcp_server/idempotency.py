"""Makes a repeated call pay once.

A purchase's id derives from what is asked for, and is the `task_id` of its escrow. So the exchange
knows of an earlier attempt, even after this server has restarted.
"""

import hashlib
import json
from datetime import UTC, datetime, timedelta

from clearhouse._mcp_server.purchases import RETURNED
from clearhouse.models import Escrow


def purchase_id(kind: str, *asked: str | None) -> str:
    return f"{kind}-{_digest(*asked)[:24]}"


def attempt_key(purchase: str, previous_id: str | None, refusals: int = 0) -> str:
    """Returns the idempotency key that concurrent attempts share, so that only one is held."""
    return _digest(purchase, previous_id, str(refusals))


def makes_repeat(escrow: Escrow | None, paid_within: timedelta) -> bool:
    """Whether an earlier escrow makes a call a repeat: it is still open, or was paid recently."""
    if escrow is None or escrow.status in RETURNED:
        return False
    paid_at = escrow.resolved_at
    return paid_at is None or datetime.now(UTC) - paid_at < paid_within


def _digest(*parts: str | None) -> str:
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()
