"""New orders and events of escrows are stored packed, and escrows fill their pages."""

from clearhouse_runtime.migrate import run_script
from clearhouse_runtime.migrations.packed_events import pack_topics

revision = "escrow_0009"
down_revision = "escrow_0008"


def upgrade() -> None:
    pack_topics(
        {
            "clearhouse.ledger.orders.v1": "packed_orders",
            "clearhouse.escrow.events.v1": "packed_escrow_events",
        }
    )
    # As text, since that is how queries of the view `events` name an escrow.
    run_script("CREATE INDEX packed_events_by_escrow ON packed_escrow_events ((subject::text))")
    # Room that is kept for updates stays empty once the escrows have ended. It also makes inserts
    # leave a page before PostgreSQL would prune the page's old row versions.
    run_script("ALTER TABLE escrows RESET (fillfactor)")
