"""The latency that a bid promised, which the escrow's events carry to the trust score."""

from clearhouse_runtime.migrate import run_script

revision = "escrow_0006"
down_revision = "escrow_0005"


def upgrade() -> None:
    run_script("ALTER TABLE escrows ADD max_latency_ms bigint")
