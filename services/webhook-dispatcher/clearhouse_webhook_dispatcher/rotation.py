"""Which of an endpoint's earlier secrets still sign, after a rotation."""

import json
from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

from clearhouse_contracts.errors import Code, Refusal

MAX_EARLIER_SECRETS = 5


class EarlierSecret(NamedTuple):
    secret: str
    expires_at: datetime


def rotate(
    earlier: Sequence[EarlierSecret], replaced: str, overlap: timedelta, now: datetime
) -> list[EarlierSecret]:
    """The secrets that sign beside a new one, oldest first.

    Those of an overlap that still runs stay, since the receiver may never have seen `replaced`.
    A rotation can bring their end forward, and never puts it off.
    """
    end = now + overlap
    capped = [EarlierSecret(each.secret, min(each.expires_at, end)) for each in earlier]
    kept = unexpired([*capped, EarlierSecret(replaced, end)], now)
    if len(kept) > MAX_EARLIER_SECRETS:
        message = (
            f"{MAX_EARLIER_SECRETS} earlier secrets still sign. Wait until one has expired, "
            "or end them all with overlap_seconds 0."
        )
        raise Refusal(Code.INVALID_REQUEST, message, {"limit": MAX_EARLIER_SECRETS})
    return kept


def unexpired(earlier: Sequence[EarlierSecret], now: datetime) -> list[EarlierSecret]:
    return [each for each in earlier if each.expires_at > now]


def to_bytes(earlier: Sequence[EarlierSecret]) -> bytes:
    return json.dumps([(each.secret, each.expires_at.isoformat()) for each in earlier]).encode()


def from_bytes(stored: bytes) -> list[EarlierSecret]:
    pairs = json.loads(stored)
    return [EarlierSecret(secret, datetime.fromisoformat(end)) for secret, end in pairs]
