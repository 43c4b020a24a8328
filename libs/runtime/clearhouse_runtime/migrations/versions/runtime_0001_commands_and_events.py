"""The tables that every service has."""

from clearhouse_runtime.migrate import run_script

revision = "runtime_0001"
down_revision = None


def upgrade() -> None:
    run_script("""
        CREATE TABLE commands (
            id uuid PRIMARY KEY,
            fingerprint bytea NOT NULL,
            reply_partition smallint NOT NULL,
            result bytea,  -- NULL while another service has yet to answer
            expires_at timestamptz NOT NULL
        );
        CREATE INDEX commands_by_expiry ON commands (expires_at);

        CREATE TABLE dead_letters (
            id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
            command bytea NOT NULL,
            error text NOT NULL,
            created_at timestamptz NOT NULL DEFAULT now()
        );

        CREATE TABLE events (
            topic text COLLATE "C",
            stream smallint,
            number bigint,
            type text NOT NULL,
            subject text NOT NULL,
            key text NOT NULL,
            payload bytea NOT NULL,
            previous_hash bytea NOT NULL,
            PRIMARY KEY (topic, stream, number)
        );

        -- The last event written (on a topic of ours) or applied (on another's). A batch locks
        -- the rows of its streams first, so each stream has one writer at a time.
        CREATE TABLE positions (
            stream smallint,
            topic text COLLATE "C",
            number bigint NOT NULL DEFAULT 0,
            hash bytea NOT NULL DEFAULT '',
            stopped_because text,
            PRIMARY KEY (stream, topic)
        ) WITH (fillfactor = 10);

        CREATE UNLOGGED TABLE replicas (id uuid PRIMARY KEY, until timestamptz NOT NULL);

        -- The last event that the broker has acknowledged.
        CREATE TABLE published (
            topic text COLLATE "C",
            stream smallint,
            number bigint NOT NULL DEFAULT 0,
            PRIMARY KEY (topic, stream)
        );
    """)
