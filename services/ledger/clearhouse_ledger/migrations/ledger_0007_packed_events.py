"""New outcomes are stored packed, and the journal's key leaves no room that it cannot use."""

from clearhouse_runtime.migrate import run_script
from clearhouse_runtime.migrations.packed_events import pack_topics

revision = "ledger_0007"
down_revision = "ledger_0006"


def upgrade() -> None:
    pack_topics({"clearhouse.ledger.outcomes.v1": "packed_outcomes"})
    run_script("ALTER INDEX journal_pkey SET (fillfactor = 100)")
