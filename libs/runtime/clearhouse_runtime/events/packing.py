"""The compact form in which the events of the busy topics are stored.

The database unpacks it, in the view `events`, so that every release can read it. The format is
therefore fixed by `migrations/packed_events.py`, and a change to it needs a migration.
"""

import re
from functools import lru_cache
from typing import NamedTuple

from clearhouse_contracts import bus_pb2, ids, topics

TABLES = {
    topics.LEDGER_ORDERS.name: "packed_orders",
    topics.LEDGER_OUTCOMES.name: "packed_outcomes",
    topics.ESCROW_EVENTS.name: "packed_escrow_events",
}
WHOLE_HASH_EVERY = 8
"""Events 1, 9, 17, ... keep the whole hash of the event before them, and the others its first
bytes. So the events of a stream may be deleted only up to a multiple of this."""
SHORT_HASH_BYTES = 4

TYPES = (
    "ledger.order",
    "ledger.bond_order",
    "ledger.outcome",
    "escrow.created",
    "escrow.released",
    "escrow.refunded",
    "escrow.expired",
    "escrow.disputed",
    "escrow.dispute_pending_mediation",
    "escrow.resolved",
    "escrow.accepted",
    "escrow.delivered",
    "escrow.approved",
    "escrow.partial_release",
    "escrow.evidence_submitted",
    "escrow.evidence_requested",
    "escrow.bundle_exported",
    "escrow.offer_made",
    "escrow.deadline_changed",
    "escrow.frozen",
    "escrow.paused",
    "escrow.resumed",
)
_CODES = {name: bytes([code]) for code, name in enumerate(TYPES, 1)}
_ENCODED = {name: name.encode() for name in TYPES}

# In a payload, the byte 0x7f and a letter stand for something longer. `$` is an id's length, 36.
_OTHER_ID = re.compile(rb"\$([0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12})")
_OTHER_ID_MARKS = b"\x7fa", b"\x7fb"
# What the protobuf of most orders, outcomes and events has in common, in the order of replacing.
PHRASES = (
    (b'\n\x7fs\x12\x7fk\x1a\x7fa"\x03', b"\x7fp"),
    (b":\x04heldB\x0c\x08", b"\x7fh"),
    (b":\x08releasedB\x0c\x08", b"\x7fr"),
    (b'\xa8\x01\x01"\x07request*', b"\x7fq"),
    (b"\x7ft\x12\x0c\x08", b"\x7fe"),
    (b"\xa2\x01\x00\xa8\x01\x01", b"\x7fn"),
    (b"\n\x7fk\x12\x7fa", b"\x7fo"),
    (b"\n\x7fa\x12\x7fs", b"\x7fu"),
)


class Packed(NamedTuple):
    """A row of one of the `TABLES`."""

    number: int
    stream: int
    subject: str
    previous_hash: bytes
    content: bytes
    """The type's code and the number of ids, a byte each; the ids, the key first; the payload."""
    trace: str | None


def pack(event: bus_pb2.Event) -> Packed | None:
    """Returns None if the form has no place for the event's type, subject or key."""
    kind, subject, key = event.type, event.subject, _forms_of(event.key)
    if key is None or kind not in _CODES or not ids.is_canonical(subject):
        return None
    payload = (
        event.payload.replace(b"\x7f", b"\x7fz")
        .replace(b"$" + subject.encode(), b"\x7fs")
        .replace(key[0], b"\x7fk")
        .replace(_ENCODED[kind], b"\x7ft")
    )
    id_bytes = key[1]
    for mark in _OTHER_ID_MARKS:
        if (found := _OTHER_ID.search(payload)) is None:
            break
        payload = payload.replace(found[0], mark)
        id_bytes += bytes.fromhex(found[1].decode().replace("-", ""))
    for phrase, mark in PHRASES:
        payload = payload.replace(phrase, mark)
    number, previous_hash = event.number, event.previous_hash
    if number % WHOLE_HASH_EVERY != 1:
        previous_hash = previous_hash[:SHORT_HASH_BYTES]
    content = b"%b%c%b%b" % (_CODES[kind], len(id_bytes) // 16, id_bytes, payload)
    return Packed(number, event.stream, subject, previous_hash, content, event.trace or None)


@lru_cache(maxsize=4096)
def _forms_of(identifier: str) -> tuple[bytes, bytes] | None:
    """An id as a payload has it, and as 16 bytes."""
    if not ids.is_canonical(identifier):
        return None
    return b"$" + identifier.encode(), bytes.fromhex(identifier.replace("-", ""))
