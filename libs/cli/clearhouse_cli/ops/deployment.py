"""Where the databases and the broker of an exchange are, for commands that go to them directly."""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self, TypeAlias

from clearhouse_cli import manifest
from clearhouse_cli.failure import Failure
from clearhouse_contracts.services import ServiceName, setting_for
from clearhouse_runtime import schema
from clearhouse_runtime.database import Database, set_codecs
from clearhouse_runtime.environment import PREFIX, read_environment
from clearhouse_runtime.postgres import url
from clearhouse_runtime.postgres.connecting import Session, connect

Snapshot: TypeAlias = Session


@dataclass(frozen=True, slots=True)
class Deployment:
    settings: Mapping[str, str]
    own_service: str | None = None
    """Set if the settings are those of one service, which knows only its own database."""

    @classmethod
    def find(cls, data_dir: Path | None) -> Self:
        """Takes the addresses from the settings, or from a running `clearhouse dev`."""
        settings = read_environment()
        if data_dir is None and any(database_setting(each) in settings for each in ServiceName):
            return cls(settings)
        path = manifest.path_in(data_dir or manifest.DEFAULT_DATA_DIR)
        if data_dir is None and "DATABASE_URL" in settings and not path.exists():
            own_url = _parsed(settings, "DATABASE_URL").text()
            if (service := asyncio.run(owner_of(own_url))) is None:
                raise Failure(f"No service has migrated the database of {PREFIX}DATABASE_URL.")
            return cls(settings | {database_setting(service): own_url}, service)
        try:
            running = manifest.read(path.parent)
        except Failure:
            raise Failure(
                f"There is no {path}, so start clearhouse dev there, give its --data-dir, "
                f"or set {PREFIX}LEDGER_DATABASE_URL and so on for each service."
            ) from None
        urls = {database_setting(name): url for name, url in running["databases"].items()}
        return cls(settings | urls | {"KAFKA": running["kafka"]})

    def runs(self, service: str) -> bool:
        """Whether the exchange has this service. Only the marketplace is optional."""
        return service != "marketplace" or database_setting(service) in self.settings

    def require(self, services: Iterable[str]) -> None:
        """Fails if a service that runs lacks its database URL, and names all that are missing."""
        missing = [each for each in services if database_setting(each) not in self.settings]
        if any(map(self.runs, missing)):
            raise self._lacks(missing)

    def database_url(self, service: str) -> str:
        if database_setting(service) not in self.settings:
            raise self._lacks([service])
        found = _parsed(self.settings, database_setting(service))
        # PGSSLROOTCERT names one file, but each server may have an authority of its own.
        if authority := self.settings.get(setting_for(service, "DATABASE_CA_PATH")):
            verifying = {"sslmode": "verify-full", "sslrootcert": authority}
            found = replace(found, parameters={**verifying, **found.parameters})
        return found.text()

    def _lacks(self, services: Iterable[str]) -> Failure:
        names = ", ".join(PREFIX + database_setting(each) for each in services)
        return Failure(
            f"This command needs {names}, which the chart's CronJobs "
            "and `docker compose run ops` have."
        )

    def database(self, service: str) -> contextlib.AbstractAsyncContextManager[Database]:
        return Database.open(self.database_url(service), pool_size=2)

    @contextlib.asynccontextmanager
    async def snapshot(self, service: str) -> AsyncIterator[Snapshot]:
        """Yields a read-only connection that sees the service's database as of this moment."""
        db = await connect(self.database_url(service))
        try:
            await set_codecs(db)
            async with db.transaction(isolation="repeatable_read", readonly=True):
                await db.execute("SELECT 1")  # The first query takes the snapshot, not BEGIN.
                yield db
        finally:
            await db.close()


def database_setting(service: str) -> str:
    return setting_for(service, "DATABASE_URL")


async def owner_of(database_url: str) -> str | None:
    """Returns the service whose migrations the database has had."""
    async with Database.open(database_url, pool_size=2) as database:
        branches = set(map(schema.branch_of, await schema.applied_revisions(database)))
    for name in ServiceName:
        if branches.issuperset(map(schema.branch_of, schema.latest_revisions(name))):
            return name
    return None


def _parsed(settings: Mapping[str, str], name: str) -> url.DatabaseUrl:
    try:
        return url.parse(settings[name])
    except ValueError as error:
        raise Failure(f"{PREFIX}{name} {error}") from None
