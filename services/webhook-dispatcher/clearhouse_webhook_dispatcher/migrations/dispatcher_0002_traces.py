"""A delivery keeps the trace of its event."""

from clearhouse_runtime.migrate import run_script

revision = "dispatcher_0002"
down_revision = "dispatcher_0001"


def upgrade() -> None:
    run_script("ALTER TABLE deliveries ADD trace text NOT NULL DEFAULT ''")
