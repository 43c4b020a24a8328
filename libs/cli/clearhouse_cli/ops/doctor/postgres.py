"""Checks that a database is reachable, migrated and durable, and needs no repair."""

import time
from collections.abc import AsyncIterator, Iterator

import asyncpg

from clearhouse_cli.ops.doctor.findings import Finding, Level, cause_of
from clearhouse_contracts.errors import Refusal
from clearhouse_contracts.services import ServiceName
from clearhouse_runtime import schema
from clearhouse_runtime.commands import dead_letters
from clearhouse_runtime.database import Database, Row
from clearhouse_runtime.environment import PREFIX, SettingsError
from clearhouse_runtime.events import store as events

_MAX_SKEW_S = 1
_REPLICAS = 3
"""The chart's two replicas of a service, and a third during a rolling upgrade."""
_CLI_CONNECTIONS = 7
"""The connections of an audit, a migration and this doctor, all at once."""
_SERVER = """
    SELECT extract(epoch FROM clock_timestamp())::float8 AS clock,
           current_setting('server_version_num')::int / 10000 AS version,
           current_setting('fsync') AS fsync,
           current_setting('full_page_writes') AS full_page_writes,
           current_setting('synchronous_commit') AS synchronous_commit,
           current_setting('synchronous_standby_names') <> '' AS has_standby,
           current_setting('is_superuser') = 'on' AS is_superuser,
           current_setting('max_connections')::int
               - current_setting('superuser_reserved_connections')::int
               - coalesce(current_setting('reserved_connections', true)::int, 0) AS connections,
           (SELECT sum(numbackends) FROM pg_stat_database) AS connected,
           (SELECT count(*) FROM pg_database
            WHERE NOT datistemplate AND datname <> 'postgres') AS databases,
           (SELECT ssl FROM pg_stat_ssl WHERE pid = pg_backend_pid()) AS has_tls
"""


async def check(service: str, url: str, pool_size: int | None) -> AsyncIterator[Finding]:
    try:
        async with Database.open(url, pool_size=2) as database:
            asked_at = time.time()
            (server,) = await database.fetch(_SERVER)
            skew_s = max(asked_at - server["clock"], server["clock"] - time.time())
            yield Finding(Level.OK, f"PostgreSQL {server['version']} answers.")
            for finding in _check_server(server, skew_s):
                yield finding
            if pool_size and not database.pooled:  # A pooler has its own limit.
                yield check_connections(server, pool_size)
            async for finding in _check_contents(service, database):
                yield finding
    except (OSError, ValueError, Refusal, asyncpg.PostgresError, asyncpg.InterfaceError) as error:
        remedy = f"Check {PREFIX}DATABASE_URL, and that the primary runs and admits this role."
        yield Finding(Level.BROKEN, f"Cannot use PostgreSQL: {cause_of(error)}.", remedy)


def _check_server(server: Row, skew_s: float) -> Iterator[Finding]:
    if server["version"] < 15:
        yield Finding(Level.BROKEN, "PostgreSQL is too old.", "Upgrade it to 15 or later.")
    for name in "fsync", "full_page_writes", "synchronous_commit":
        if server[name] == "off":
            harm = f"PostgreSQL has {name} off, so a crash can lose a confirmed payment."
            yield Finding(Level.UNSAFE, harm, "Turn it on.")
    if not server["has_standby"] or server["synchronous_commit"] == "local":
        harm = "No standby confirms the commits, so a failover can lose a confirmed payment."
        yield Finding(Level.WARNING, harm, "Set synchronous_standby_names, or never fail over.")
    if not server["has_tls"]:
        remedy = f"Add sslmode=verify-full and sslrootcert=PATH to {PREFIX}DATABASE_URL."
        yield Finding(Level.WARNING, "PostgreSQL is reached without TLS.", remedy)
    if server["is_superuser"]:
        remedy = "Give it a role that owns its database and nothing else."
        yield Finding(Level.UNSAFE, "The service is a superuser of PostgreSQL.", remedy)
    if skew_s > _MAX_SKEW_S:
        harm = f"PostgreSQL's clock is {skew_s:.0f} s from ours, and commands have deadlines."
        yield Finding(Level.BROKEN, harm, "Run NTP on both machines.")


def check_connections(server: Row, pool_size: int) -> Finding:
    """Checks max_connections. It assumes that each database is a service's, with this pool size."""
    services, allowed = min(max(server["databases"], 1), len(ServiceName)), server["connections"]
    needed = services * _REPLICAS * pool_size + _CLI_CONNECTIONS
    remedy = f"Lower {PREFIX}DATABASE_POOL_SIZE, raise max_connections, or use PgBouncer."
    need = f"Two replicas of {services} of the services need up to {needed} during an upgrade."
    if needed > allowed:
        return Finding(Level.WARNING, f"PostgreSQL allows {allowed} connections. {need}", remedy)
    if server["connected"] + pool_size + _CLI_CONNECTIONS > allowed:
        harm = f"PostgreSQL allows {allowed} connections, and {server['connected']} are in use."
        return Finding(Level.WARNING, harm, remedy)
    return Finding(Level.OK, f"PostgreSQL allows {allowed} connections. {need}")


async def _check_contents(service: str, database: Database) -> AsyncIterator[Finding]:
    try:
        await schema.require_migrated(database, service)
    except SettingsError as error:
        what, _, remedy = str(error).partition(" Run")
        yield Finding(Level.BROKEN, what, f"Run{remedy}")
        return
    yield Finding(Level.OK, "The database has its migrations.")
    for stream in await events.stopped(database):
        remedy = "See 'Databases from different moments' in docs/guides/backup.md."
        yield Finding(Level.BROKEN, f"A stream has stopped: {stream}.", remedy)
    if count := await dead_letters.count(database):
        remedy = f"Run: clearhouse dead-letters {service}"
        yield Finding(Level.WARNING, f"Commands that could not be run: {count}.", remedy)
