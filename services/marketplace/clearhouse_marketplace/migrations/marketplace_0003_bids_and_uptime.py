"""Finds a bid by its id, and records when the marketplace was running."""

from clearhouse_runtime.migrate import run_script

revision = "marketplace_0003"
down_revision = "marketplace_0002"


def upgrade() -> None:
    run_script("""
        -- The id is the body's first field, after a byte each for its tag and its length. Unlike a
        -- column, this also covers the bids that a replica of an earlier release writes.
        CREATE INDEX bids_by_id ON bids (substring(body FROM 3 FOR 36));

        CREATE TABLE heartbeats (stream smallint PRIMARY KEY, seen_at timestamptz NOT NULL)
        WITH (fillfactor = 10);
        INSERT INTO heartbeats SELECT generate_series(0, 7), now();

        CREATE TABLE outages (
            stream smallint,
            began_at timestamptz NOT NULL,
            ended_at timestamptz,
            PRIMARY KEY (stream, ended_at)
        );
    """)
