"""Which version of the index wrote each listing, so that older ones are written again."""

from clearhouse_runtime.migrate import run_script

revision = "marketplace_0005"
down_revision = "marketplace_0004"


def upgrade() -> None:
    run_script("""
        -- The default also marks what a replica of an earlier release writes from now on.
        ALTER TABLE listings ADD version smallint NOT NULL DEFAULT 0;
        CREATE INDEX listings_by_version ON listings (version);
    """)
