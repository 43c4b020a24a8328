"""Checks the stored number of streams against the setting, and against other services'."""

import contextlib
from collections.abc import Iterator, Mapping

from clearhouse_cli.ops.doctor.findings import Finding, Level
from clearhouse_runtime import settings, streams
from clearhouse_runtime.database import Database
from clearhouse_runtime.environment import PREFIX


async def stored_count(given: Mapping[str, str]) -> int | None:
    with contextlib.suppress(Exception):  # The check of the database says what is wrong.
        url = settings.load(settings.DatabaseSettings, given).database_url.get_secret_value()
        async with Database.open(url, pool_size=2) as database:
            return await streams.stored_count(database)
    return None


def check(stored: int, most: int, setting: str | None) -> Iterator[Finding]:
    """`most` is the highest number among the services that are examined."""
    if stored < most:
        what = f"The service has {stored} streams, and another has {most}."
        yield Finding(Level.WARNING, what, f"Run: clearhouse widen {most}")
    elif setting and setting.strip() != str(stored):
        what = f"{PREFIX}STREAMS is {setting}, but the service keeps its {stored} streams."
        yield Finding(
            Level.WARNING, what, f"Set it to {stored}. Only clearhouse widen adds streams."
        )
    else:
        yield Finding(Level.OK, f"The service has streams: {stored}.")
