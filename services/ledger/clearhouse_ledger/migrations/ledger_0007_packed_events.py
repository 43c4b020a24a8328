"""New outcomes are stored packed."""

from clearhouse_runtime.migrations.packed_events import pack_topics

revision = "ledger_0007"
down_revision = "ledger_0006"


def upgrade() -> None:
    pack_topics({"clearhouse.ledger.outcomes.v1": "packed_outcomes"})
