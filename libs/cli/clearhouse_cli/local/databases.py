"""Gives each service a role and a database that no other can open."""

from collections.abc import Iterable
from urllib.parse import urlsplit

from clearhouse_cli.local.data_dir import DataDir
from clearhouse_runtime.migrate import migrate
from clearhouse_runtime.postgres.connecting import connect


def urls(server_url: str, directory: DataDir, services: Iterable[str]) -> dict[str, str]:
    """Returns each service's database URL.

    The names include the data directory's own id, so that two stacks can share a server.
    """
    server, stack_id = urlsplit(server_url), directory.secret("mark", 4)
    found = {}
    for service in services:
        name = f"clearhouse_{stack_id}_{service.replace('-', '_')}"
        login = f"{name}:{directory.secret(f'postgres.{service}')}"
        netloc = f"{login}@{server.netloc.rpartition('@')[2]}"
        found[service] = f"postgresql://{netloc}/{name}?{server.query}".rstrip("?")
    return found


async def provision(server_url: str, service_urls: dict[str, str]) -> None:
    await create(server_url, service_urls.values())
    for service, url in service_urls.items():
        await migrate(service, url)


async def create(server_url: str, urls: Iterable[str]) -> None:
    admin = await connect(server_url, primary=True)
    try:
        roles = {row[0] for row in await admin.fetch("SELECT rolname FROM pg_roles")}
        databases = {row[0] for row in await admin.fetch("SELECT datname FROM pg_database")}
        for url in urls:
            name, password = urlsplit(url).username, urlsplit(url).password
            if name not in roles:
                await admin.execute(
                    f"CREATE ROLE {name} LOGIN PASSWORD '{password}'; GRANT {name} TO CURRENT_USER"
                )
            if name not in databases:
                await admin.execute(
                    f"CREATE DATABASE {name} OWNER {name} ENCODING UTF8 TEMPLATE template0"
                )
            await admin.execute(f"REVOKE ALL ON DATABASE {name} FROM PUBLIC")
    finally:
        await admin.close()


async def is_up(server_url: str) -> bool:
    try:
        await (await connect(server_url, timeout_s=2)).close()
    except OSError:
        return False
    return True
