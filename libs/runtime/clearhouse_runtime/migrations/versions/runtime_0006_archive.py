"""The record of what has been moved to archive files."""

from clearhouse_runtime.migrate import run_script

revision = "runtime_0006"
down_revision = "runtime_0005"


def upgrade() -> None:
    run_script("""
        -- A row is written in the transaction that deletes what its file holds.
        CREATE TABLE archive_files (
            number bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
            name text NOT NULL UNIQUE,
            kind text NOT NULL,
            sha256 text NOT NULL,
            size_bytes bigint NOT NULL,
            row_count bigint NOT NULL,
            companion text,  -- the file of another service that has the rest of the same history
            pending uuid[],  -- set while another service may still have its part of these records
            created_at timestamptz NOT NULL DEFAULT now()
        );
        CREATE INDEX archive_files_by_companion ON archive_files (companion);

        -- Nothing from this moment on has been archived. Without a row, nothing at all.
        CREATE TABLE archive_horizon (
            is_only_row boolean PRIMARY KEY DEFAULT true CHECK (is_only_row),
            archived_before timestamptz NOT NULL
        );

        -- The last event of each stream that is in a file.
        CREATE TABLE archived_positions (
            topic text COLLATE "C",
            stream smallint,
            number bigint NOT NULL,
            hash bytea NOT NULL,
            PRIMARY KEY (topic, stream)
        );

        -- The events that are in a file, and stay in the database too while their subject does.
        CREATE TABLE retained_events (
            topic text COLLATE "C",
            stream smallint,
            number bigint,
            subject text NOT NULL,
            hash bytea NOT NULL,
            PRIMARY KEY (topic, stream, number)
        );
    """)
