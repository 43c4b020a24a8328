"""An event keeps its trace, also when it is read back or fetched from its owner."""

from clearhouse_runtime.migrate import run_script

revision = "runtime_0003"
down_revision = "runtime_0002"


def upgrade() -> None:
    run_script("ALTER TABLE events ADD trace text")
