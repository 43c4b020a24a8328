"""The roles and databases of a local stack."""

from collections.abc import Iterable
from dataclasses import replace

from clearhouse_cli.local.data_dir import DataDir
from clearhouse_cli.provisioning import Administrator
from clearhouse_runtime.migrate import migrate
from clearhouse_runtime.postgres.connecting import connect
from clearhouse_runtime.postgres.failures import CannotConnect
from clearhouse_runtime.postgres.url import parse


def urls(server_url: str, directory: DataDir, services: Iterable[str]) -> dict[str, str]:
    """Returns each service's database URL.

    The names include the data directory's own id, so that two stacks can share a server.
    """
    server, stack_id = parse(server_url), directory.secret("mark", 4)
    found = {}
    for service in services:
        name = f"clearhouse_{stack_id}_{service.replace('-', '_')}"
        password = directory.secret(f"postgres.{service}")
        found[service] = replace(server, user=name, password=password, database=name).text()
    return found


async def provision(server_url: str, service_urls: dict[str, str]) -> None:
    await create(server_url, service_urls.values())
    for service, url in service_urls.items():
        await migrate(service, url)


async def create(server_url: str, urls: Iterable[str]) -> None:
    # Some hosted servers refuse a hashed password, and these guard no real money.
    async with Administrator.of(server_url, hash_passwords=False) as admin:
        for login in map(parse, urls):
            await admin.provide(login.user, login.password)


async def is_up(server_url: str) -> bool:
    try:
        await (await connect(server_url, timeout_s=2)).close()
    except CannotConnect:
        return False
    return True
