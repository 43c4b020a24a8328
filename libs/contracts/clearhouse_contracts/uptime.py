"""When a service could be reached. A deadline does not count the time in which it could not."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

SHORTEST_OUTAGE = timedelta(seconds=2.5)
"""A gap between heartbeats, or a wait for the ledger, is an outage if it is longer than this."""


class Uptime(NamedTuple):
    """When one stream could be reached."""

    until: datetime
    """The last moment at which it is known to have been."""
    outages: Sequence[tuple[datetime, datetime]] = ()

    def downtime_since(self, moment: datetime) -> timedelta:
        overlaps = (end - max(start, moment) for start, end in self.outages if end > moment)
        return sum(overlaps, timedelta())
