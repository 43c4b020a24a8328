"""The clock of a run, its steps, and a count of what it reached."""

from collections import Counter
from datetime import UTC, datetime, timedelta

from google.protobuf import text_format
from google.protobuf.message import Message

from tests.simulator.model.exchange import Receipt

START = datetime(2030, 1, 1, tzinfo=UTC)


class Trace:
    def __init__(self):
        self.now = START
        self.tally = Counter()
        self._steps = []

    def wait(self, seconds):
        self.now += timedelta(seconds=seconds)

    def note(self, *parts, count=None):
        self._steps.append((self.now, parts))
        if count:
            self.tally[count] += 1

    def lines(self):
        """Written out only when asked for, which would otherwise take most of a run's time."""
        return [
            f"{(at - START).total_seconds():9.1f}  {' '.join(map(_text, parts))}".rstrip()
            for at, parts in self._steps
        ]


def _text(part):
    if isinstance(part, Message):
        return f"{type(part).__name__} {text_format.MessageToString(part, as_one_line=True)}"
    if isinstance(part, Receipt):
        return ", ".join(f"{each.id} {each.status} {each.paid_out}" for each in part.escrows)
    return str(part)
