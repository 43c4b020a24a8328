"""A statement's cursor: its last line so far, and its end, so that all pages share one period."""

import re
from datetime import UTC, datetime
from typing import NamedTuple

from google.protobuf.timestamp_pb2 import Timestamp

from clearhouse_contracts import ids
from clearhouse_contracts import statements_pb2 as pb

_CURSOR = re.compile(r"([0-9]{1,17})_([0-9]{1,17})_(.*)")


class Cursor(NamedTuple):
    end: datetime
    after: pb.ReadStatement.Position


def after(page: pb.Statement) -> str | None:
    """The cursor for the next page, or None if this is the last."""
    if not page.has_more:
        return None
    last = page.lines[-1]
    return f"{page.end.ToMicroseconds()}_{last.at.ToMicroseconds()}_{last.posting.id}"


def parse(text: str) -> Cursor:
    found = _CURSOR.fullmatch(text)
    if not (found and ids.is_canonical(found[3]) and int(found[2]) < int(found[1])):
        raise ValueError("must be the next_cursor of an earlier page")
    end, at = Timestamp(), Timestamp()
    end.FromMicroseconds(int(found[1]))
    at.FromMicroseconds(int(found[2]))
    return Cursor(end.ToDatetime(UTC), pb.ReadStatement.Position(at=at, id=found[3]))


def checked(text: str) -> str:
    parse(text)
    return text
