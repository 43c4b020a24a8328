"""The journal's rows. Each holds a hash over itself and the one before it in its stream."""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from datetime import UTC, datetime
from functools import lru_cache
from typing import NamedTuple

from clearhouse_contracts.ids import home_stream
from clearhouse_ledger.rules import Posting


class Line(NamedTuple):
    """The hashed columns of a journal row. Stored hashes depend on these fields and their order."""

    stream: int
    number: int
    id: str
    type: str
    currency: str
    amount: int
    from_account: str
    from_book: str
    to_account: str
    to_book: str
    hold_id: str | None
    reference: str | None


def hash_of(previous_hash: bytes, line: Line, created_at: datetime) -> bytes:
    # The reference comes last, since it alone may hold a line break.
    fields = ["" if each is None else str(each) for each in line]
    text = "\n".join([_iso_format(created_at), *fields])
    return hashlib.sha256(previous_hash + text.encode()).digest()


@lru_cache(maxsize=1)
def _iso_format(moment: datetime) -> str:
    return moment.astimezone(UTC).isoformat(timespec="microseconds")


def link(
    heads: Mapping[int, tuple[int, bytes]], posted: Sequence[tuple[str, Posting]], now: datetime
) -> Iterator[tuple[Line, bytes]]:
    """Numbers the postings and hashes them, from the last number and hash of each stream."""
    latest = dict(heads)
    for posting_id, p in posted:
        stream = home_stream(posting_id)
        number, previous_hash = latest.get(stream, (0, b""))
        line = Line(
            stream, number + 1, posting_id, p.kind, p.currency, p.amount,
            *p.source, *p.target, p.hold_id, p.reference,
        )  # fmt: skip
        latest[stream] = line.number, hash_of(previous_hash, line, now)
        yield line, latest[stream][1]
