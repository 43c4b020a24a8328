"""When an account was closed."""

from clearhouse_runtime.migrate import run_script

revision = "gateway_0006"
down_revision = "gateway_0005"


def upgrade() -> None:
    run_script("ALTER TABLE accounts ADD closed_at timestamptz")
