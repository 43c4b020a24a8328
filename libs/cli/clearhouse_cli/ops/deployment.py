"""Where the databases and the broker of an exchange are, for commands that go to them directly."""

import contextlib
import json
from collections.abc import AsyncIterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Self, TypeAlias

import asyncpg

from clearhouse_cli.failure import Failure
from clearhouse_contracts.services import setting_for
from clearhouse_runtime.database import Database, set_codecs
from clearhouse_runtime.environment import PREFIX, read_environment
from clearhouse_runtime.postgres.connecting import connect
from clearhouse_runtime.settings import postgres_url

if TYPE_CHECKING:
    Snapshot: TypeAlias = asyncpg.Connection[asyncpg.Record]
else:
    Snapshot = asyncpg.Connection

DEFAULT_DATA_DIR = Path(".clearhouse")


@dataclass(frozen=True, slots=True)
class Deployment:
    settings: Mapping[str, str]

    @classmethod
    def find(cls, data_dir: Path | None) -> Self:
        """Takes the addresses from the settings, or from a running `clearhouse dev`."""
        settings = read_environment()
        if data_dir is None and any(name.endswith("_DATABASE_URL") for name in settings):
            return cls(settings)
        path = (data_dir or DEFAULT_DATA_DIR) / "dev.json"
        try:
            manifest = json.loads(path.read_bytes())
        except (OSError, ValueError):
            raise Failure(
                f"There is no {path}. Start clearhouse dev there, give its --data-dir, "
                f"or set {PREFIX}LEDGER_DATABASE_URL and so on for each service."
            ) from None
        urls = {database_setting(name): url for name, url in manifest["databases"].items()}
        return cls(settings | urls | {"KAFKA": manifest["kafka"]})

    def runs(self, service: str) -> bool:
        """Whether the exchange has this service. Only the marketplace is optional."""
        return service != "marketplace" or database_setting(service) in self.settings

    def database_url(self, service: str) -> str:
        name = database_setting(service)
        try:
            return postgres_url(self.settings.get(name, ""))
        except ValueError as error:
            raise Failure(f"{PREFIX}{name} {error}") from None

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
