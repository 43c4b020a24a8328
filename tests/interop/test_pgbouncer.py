import os
import shutil
import subprocess
from functools import partial

import httpx
import pytest

from clearhouse_cli.local.processes import free_ports, is_free
from tests.support.payments import pay
from tests.support.stack import clearhouse
from tests.support.waiting import at_once, eventually

PGBOUNCER = shutil.which("pgbouncer", path=f"{os.environ['PATH']}:/usr/sbin")

pytestmark = pytest.mark.skipif(
    PGBOUNCER is None and "CI" not in os.environ, reason="pgbouncer is not installed"
)


@pytest.fixture
def pooled(exchange, tmp_path):
    """The services' database URLs, through PgBouncer in transaction mode."""
    (port,) = free_ports(1)
    urls = {name: httpx.URL(url) for name, url in exchange.manifest["databases"].items()}
    databases = "\n".join(
        f"{url.username} = host={url.host} port={url.port} "
        f"user={url.username} password={url.password}"
        for url in urls.values()
    )
    (tmp_path / "pgbouncer.ini").write_text(
        f"[databases]\n{databases}\n[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\n"
        "unix_socket_dir =\nauth_type = any\npool_mode = transaction\ndefault_pool_size = 2\n"
    )
    user = ["--user=nobody"] if os.geteuid() == 0 else []
    with subprocess.Popen([PGBOUNCER, "--quiet", *user, tmp_path / "pgbouncer.ini"]) as process:
        try:
            eventually(lambda: not is_free(port))
            yield {name: str(url.copy_with(port=port)) for name, url in urls.items()}
        finally:
            process.kill()


def test_services_work_through_a_pooler_in_transaction_mode(exchange, pooled):
    assert clearhouse("migrate", "ledger", DATABASE_URL=pooled["ledger"]).returncode == 0
    with (
        exchange.replica("ledger", DATABASE_URL=pooled["ledger"]) as ledger,
        exchange.replica("escrow", DATABASE_URL=pooled["escrow"]) as escrow,
        exchange.replica(
            DATABASE_URL=pooled["gateway"], LEDGER_URL=ledger.url, ESCROW_URL=escrow.url
        ) as door,
    ):
        payee, *payers = at_once([door.register] * 17)

        def outcome(payer):
            escrow_id = pay(payer, payee)
            return payer.status_of(escrow_id), payer.money()

        assert at_once(partial(outcome, payer) for payer in payers) == [("released", (89, 0))] * 16
    assert "prepared statement" not in exchange.logs()
