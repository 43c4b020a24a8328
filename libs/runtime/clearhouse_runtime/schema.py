"""Where migrations live, and whether a database has had them.

A database has two Alembic branches: the runtime's, which is the same in every service, and the
service's own. A revision is named `<branch>_<number>`, and its file `<revision>_<what>.py`.
"""

import re
from importlib import resources
from pathlib import Path

import asyncpg

from clearhouse_runtime.database import Database
from clearhouse_runtime.environment import SettingsError

SCRIPTS = Path(__file__).with_name("migrations")


def package_of(service: str) -> str:
    return f"clearhouse_{service.replace('-', '_')}"


def version_locations(service: str) -> list[Path]:
    return [SCRIPTS / "versions", Path(str(resources.files(package_of(service)) / "migrations"))]


def latest_revisions(service: str) -> list[str]:
    return [
        max(name[0] for file in folder.iterdir() if (name := re.match(r"\w+?_\d{4}", file.name)))
        for folder in version_locations(service)
    ]


def branch_of(revision: str) -> str:
    return revision.rpartition("_")[0]


async def applied_revisions(database: Database) -> list[str]:
    """Returns the latest revision of each branch, or none if the database was never migrated."""
    try:
        return [row[0] for row in await database.fetch("SELECT * FROM alembic_version")]
    except asyncpg.UndefinedTableError:
        return []


async def require_migrated(database: Database, service: str) -> None:
    """Raises `SettingsError` if the database lacks a migration.

    A newer schema is fine: old replicas keep running while an upgrade rolls out.
    """
    applied = await applied_revisions(database)
    for needed in latest_revisions(service):
        if not any(branch_of(each) == branch_of(needed) and each >= needed for each in applied):
            raise SettingsError(
                f"The database lacks the migration {needed}. Run: clearhouse migrate {service}"
            )
