"""What stays of the lines that are moved to archive files, and the one way to delete a line."""

from clearhouse_runtime.migrate import run_script

revision = "ledger_0008"
down_revision = "ledger_0007"

TABLES = """
    -- The sum of all archived lines. They belong to closed holds, so they leave nothing held.
    CREATE TABLE archived_balances (
        account_id uuid,
        currency text,
        available bigint NOT NULL,
        promotional bigint NOT NULL,
        PRIMARY KEY (account_id, currency)
    ) WITH (fillfactor = 70);

    -- For each line that follows an archived one, the hash from which its chain goes on.
    CREATE TABLE journal_links (
        stream smallint,
        number bigint,
        previous_hash bytea NOT NULL,
        PRIMARY KEY (stream, number)
    );

    -- Such a block has no subtotals of its own: they are part of the opening ones.
    ALTER TABLE blocks ADD is_folded boolean NOT NULL DEFAULT false;
"""

GUARD = """
    CREATE FUNCTION guard_deletion() RETURNS trigger LANGUAGE plpgsql AS $$
    DECLARE
        filed bigint := (
            SELECT row_count FROM archive_files
            WHERE number = (SELECT max(number) FROM archive_files)
                AND kind = 'journal' AND xmin = pg_current_xact_id()::xid
        );
    BEGIN
        IF filed IS DISTINCT FROM (SELECT count(*) FROM deleted) OR EXISTS (
            SELECT FROM deleted d
            WHERE hold_id IS NULL OR EXISTS (SELECT FROM holds WHERE id = d.hold_id)
                OR d.number > coalesce((SELECT max(number) FROM journal WHERE stream = d.stream), 0)
        ) THEN
            RAISE integrity_constraint_violation USING MESSAGE =
                'DELETE on journal is refused: money moves only by a new posting';
        END IF;
        RETURN NULL;
    END $$;

    -- A transaction that has just recorded a file may delete as many lines as that file has, if
    -- they are of closed holds and none is the last of its stream.
    CREATE TRIGGER guard_deletion AFTER DELETE ON journal
    REFERENCING OLD TABLE AS deleted FOR EACH STATEMENT EXECUTE FUNCTION guard_deletion();
    CREATE OR REPLACE TRIGGER append_only BEFORE UPDATE OR TRUNCATE ON journal
    FOR EACH STATEMENT EXECUTE FUNCTION refuse();
"""


def upgrade() -> None:
    run_script(TABLES + GUARD)
