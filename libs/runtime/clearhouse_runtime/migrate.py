"""Brings a service's database up to date."""

from alembic import command, op
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from sqlalchemy import Connection, NullPool, text
from sqlalchemy.exc import DBAPIError
from sqlalchemy.ext.asyncio import create_async_engine

from clearhouse_runtime import schema
from clearhouse_runtime.environment import SettingsError
from clearhouse_runtime.postgres.connecting import connect


async def migrate(service: str, url: str) -> None:
    """Applies the missing migrations in one transaction. Concurrent calls take turns."""
    engine = create_async_engine(
        "postgresql+asyncpg://",
        poolclass=NullPool,
        async_creator=lambda: connect(url, primary=True),
    )
    try:
        async with engine.begin() as connection:
            await connection.execute(text("SELECT pg_advisory_xact_lock(hashtext('migrate'))"))
            # While it waits for a table, so do the replicas that run. Rather fail, and run again.
            await connection.execute(text("SET LOCAL lock_timeout = '3s'"))
            await connection.run_sync(_upgrade, service)
    except DBAPIError as error:
        # The server's own error has the sentence, without the statement around it.
        raise (error.orig and error.orig.__cause__) or error from None
    finally:
        await engine.dispose()


def run_script(sql: str) -> None:
    """For migrations: runs several statements, which `op.execute` cannot do on asyncpg."""
    adapter = op.get_bind().connection.dbapi_connection
    assert adapter is not None
    adapter.run_async(lambda db: db.execute(sql))


def _upgrade(connection: Connection, service: str) -> None:
    latest = {schema.branch_of(each): each for each in schema.latest_revisions(service)}
    for applied in MigrationContext.configure(connection).get_current_heads():
        if schema.branch_of(applied) not in latest:
            raise SettingsError(
                f"This database belongs to another service or program (it has the migration "
                f"{applied}). Give {service} a database of its own."
            )
        if applied > latest[schema.branch_of(applied)]:
            raise SettingsError(f"This database is from a later release: it has {applied}.")
    locations = "\n".join(map(str, schema.version_locations(service)))
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(schema.SCRIPTS).replace("%", "%%"))
    config.set_main_option("path_separator", "newline")
    config.set_main_option("version_locations", locations.replace("%", "%%"))
    for revision in latest.values():  # The runtime's first, since a service builds on its tables.
        command.upgrade(config, revision)
