"""Which accounts the gateway has said are suspended."""

from clearhouse_runtime.migrate import run_script

revision = "marketplace_0004"
down_revision = "marketplace_0003"


def upgrade() -> None:
    run_script("""
        CREATE TABLE standings (
            account_id uuid PRIMARY KEY,
            suspended boolean NOT NULL,
            version bigint NOT NULL
        );
        CREATE INDEX standings_suspended ON standings (account_id) WHERE suspended;
    """)
