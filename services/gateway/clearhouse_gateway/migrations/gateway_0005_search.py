"""Finds accounts by the start of their name, and the few that are suspended."""

from clearhouse_runtime.migrate import run_script

revision = "gateway_0005"
down_revision = "gateway_0004"


def upgrade() -> None:
    run_script("""
        CREATE INDEX accounts_by_name ON accounts (name_key COLLATE "C");
        CREATE INDEX accounts_suspended ON accounts (id) WHERE status = 'suspended';
    """)
