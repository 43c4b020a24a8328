"""What keeps a past period from changing, and the subtotals that make any moment quick to read."""

from clearhouse_runtime.migrate import run_script

revision = "ledger_0006"
down_revision = "ledger_0005"

CUTOFF = """
    -- Nothing more is booked before this moment.
    CREATE TABLE cutoff (
        is_only_row boolean PRIMARY KEY DEFAULT true CHECK (is_only_row),
        at timestamptz NOT NULL
    ) WITH (fillfactor = 10);
    INSERT INTO cutoff (at) VALUES ('1970-01-01Z');

    -- The postings that were made before the cutoff and written after it was set.
    CREATE TABLE late_postings (
        stream smallint,
        number bigint,
        booked_at timestamptz NOT NULL,
        from_account uuid NOT NULL,
        to_account uuid NOT NULL,
        PRIMARY KEY (stream, number)
    );
    CREATE INDEX late_postings_by_payer ON late_postings (from_account, booked_at);
    CREATE INDEX late_postings_by_payee ON late_postings (to_account, booked_at);

    CREATE VIEW booked_postings AS
    SELECT stream, number, currency, type, amount, id, j.from_account, from_book, j.to_account,
           to_book, coalesce(booked_at, created_at) AS booked_at
    FROM journal j LEFT JOIN late_postings USING (stream, number);

    CREATE FUNCTION book_late_postings() RETURNS trigger LANGUAGE plpgsql AS $$
    BEGIN
        INSERT INTO late_postings
        SELECT stream, number, cutoff.at, from_account, to_account
        FROM posted, cutoff WHERE is_only_row AND created_at < cutoff.at;
        RETURN NULL;
    END $$;

    CREATE TRIGGER book_late_postings AFTER INSERT ON journal
    REFERENCING NEW TABLE AS posted FOR EACH STATEMENT EXECUTE FUNCTION book_late_postings();
"""

GUARDS = """
    CREATE FUNCTION keep_the_past() RETURNS trigger LANGUAGE plpgsql AS $$
    BEGIN
        RAISE integrity_constraint_violation USING MESSAGE =
            format('%s on %s is refused: a past period never changes', TG_OP, TG_TABLE_NAME);
    END $$;

    CREATE TRIGGER only_moves_on BEFORE UPDATE ON cutoff
    FOR EACH ROW WHEN (NEW.at < OLD.at) EXECUTE FUNCTION keep_the_past();
    CREATE TRIGGER stays BEFORE DELETE OR TRUNCATE ON cutoff
    FOR EACH STATEMENT EXECUTE FUNCTION keep_the_past();
    CREATE TRIGGER follows_the_journal BEFORE INSERT OR UPDATE OR DELETE OR TRUNCATE
    ON late_postings FOR EACH STATEMENT WHEN (pg_trigger_depth() = 0)
    EXECUTE FUNCTION keep_the_past();
"""

SUBTOTALS = """
    -- Consecutive postings of one stream, with the first and last time at which one was booked.
    CREATE TABLE blocks (
        stream smallint,
        after_number bigint,
        last_number bigint NOT NULL,
        earliest timestamptz NOT NULL,
        latest timestamptz NOT NULL,
        PRIMARY KEY (stream, after_number)
    );
    CREATE INDEX blocks_by_time ON blocks (latest);

    -- What a block adds to an account, or to a line of the trial balance.
    CREATE TABLE account_subtotals (
        account_id uuid,
        latest timestamptz,
        after_number bigint,
        change bigint NOT NULL,
        stream smallint,
        currency text,
        PRIMARY KEY (account_id, currency, latest, stream, after_number)
    );
    CREATE TABLE kind_subtotals (
        latest timestamptz,
        after_number bigint,
        change bigint NOT NULL,
        stream smallint,
        currency text,
        kind text,
        PRIMARY KEY (currency, latest, stream, after_number, kind)
    );
"""


def upgrade() -> None:
    run_script(CUTOFF + GUARDS + SUBTOTALS)
