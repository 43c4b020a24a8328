"""The journal, and the balances, holds and totals that only the journal can change."""

from clearhouse_runtime.migrate import run_script

revision = "ledger_0001"
down_revision = None

TABLES = """
    -- A posting is a debit and a credit of one amount, so an unbalanced entry cannot be written.
    CREATE TABLE journal (
        stream smallint,
        number bigint,
        id uuid NOT NULL,
        type text NOT NULL,
        currency text NOT NULL,
        amount bigint NOT NULL CHECK (amount > 0),
        from_account uuid NOT NULL,
        from_book text NOT NULL CHECK (from_book IN ('available', 'held')),
        to_account uuid NOT NULL,
        to_book text NOT NULL CHECK (to_book IN ('available', 'held')),
        hold_id uuid CHECK ((hold_id IS NOT NULL) = ('held' IN (from_book, to_book))),
        reference text,
        created_at timestamptz NOT NULL,
        hash bytea NOT NULL,
        PRIMARY KEY (stream, number)
    );
    CREATE INDEX journal_by_payer ON journal (from_account, id) WHERE hold_id IS NOT NULL;
    CREATE INDEX journal_by_payee ON journal (to_account, id)
        WHERE to_account <> from_account AND type <> 'fee';
    CREATE INDEX journal_by_hold ON journal (hold_id);
    CREATE UNIQUE INDEX journal_by_reference ON journal (to_account, type, reference)
        WHERE reference IS NOT NULL;

    CREATE TABLE balances (
        account_id uuid,
        currency text,
        available bigint NOT NULL DEFAULT 0,
        held bigint NOT NULL DEFAULT 0,
        earned bigint NOT NULL DEFAULT 0,
        spent bigint NOT NULL DEFAULT 0,
        PRIMARY KEY (account_id, currency),
        -- Only the issuing accounts go below zero: by all the money that exists.
        CONSTRAINT never_negative CHECK (held >= 0 AND (available >= 0 OR account_id
            BETWEEN '00000000-0000-0000-0001-000000000000'
                AND '00000000-0000-0000-0001-0000000000ff'))
    ) WITH (fillfactor = 70);

    -- Open holds only.
    CREATE TABLE holds (
        id uuid PRIMARY KEY,
        account_id uuid NOT NULL,
        currency text NOT NULL,
        remaining bigint NOT NULL CHECK (remaining > 0)
    );

    -- A batch adds to the row of its lowest stream, which no other batch can be writing.
    CREATE TABLE totals (
        currency text,
        stream smallint,
        issued bigint NOT NULL,
        held bigint NOT NULL,
        fees bigint NOT NULL,
        open_holds bigint NOT NULL,
        PRIMARY KEY (currency, stream)
    ) WITH (fillfactor = 10);

    CREATE TABLE activity (
        currency text,
        minute timestamptz,
        stream smallint,
        postings bigint NOT NULL,
        paid bigint NOT NULL,
        fees bigint NOT NULL,
        PRIMARY KEY (currency, minute, stream)
    ) WITH (fillfactor = 70);
"""

APPLY_TO_BALANCES = """
    CREATE FUNCTION apply_to_balances() RETURNS trigger LANGUAGE plpgsql AS $$
    DECLARE
        changes balances[] := ARRAY(
            SELECT (account_id, currency,
                    coalesce(sum(change) FILTER (WHERE book = 'available'), 0),
                    coalesce(sum(change) FILTER (WHERE book = 'held'), 0),
                    coalesce(sum(change) FILTER (WHERE is_payment AND change > 0), 0),
                    coalesce(-sum(change) FILTER (WHERE is_payment AND change < 0), 0))::balances
            FROM (SELECT *, from_book = 'held' AND from_account <> to_account AS is_payment
                  FROM posted) posting,
                LATERAL (VALUES (from_account, from_book, -amount), (to_account, to_book, amount))
                    AS side(account_id, book, change)
            GROUP BY account_id, currency ORDER BY account_id, currency
        );
    BEGIN
        -- An upsert cannot do this: it would check the change itself against never_negative.
        -- So first lock each row, or open it, in one sorted pass that cannot deadlock.
        INSERT INTO balances (account_id, currency)
        SELECT account_id, currency FROM unnest(changes)
        ON CONFLICT (account_id, currency) DO UPDATE SET held = 0 WHERE false;

        UPDATE balances b
        SET available = b.available + c.available, held = b.held + c.held,
            earned = b.earned + c.earned, spent = b.spent + c.spent
        FROM unnest(changes) c WHERE b.account_id = c.account_id AND b.currency = c.currency;
        RETURN NULL;
    END $$;

    CREATE TRIGGER apply_to_balances AFTER INSERT ON journal
    REFERENCING NEW TABLE AS posted FOR EACH STATEMENT EXECUTE FUNCTION apply_to_balances();
"""

APPLY_TO_HOLDS = """
    CREATE FUNCTION apply_to_holds() RETURNS trigger LANGUAGE plpgsql AS $$
    DECLARE
        slot smallint := (SELECT min(stream) FROM posted);
        taken holds[] := ARRAY(
            SELECT (hold_id, from_account, currency, sum(amount))::holds
            FROM posted WHERE from_book = 'held' GROUP BY hold_id, from_account, currency
        );
        matched bigint;
    BEGIN
        INSERT INTO holds SELECT hold_id, to_account, currency, amount
        FROM posted WHERE to_book = 'held';

        WITH closed AS (
            DELETE FROM holds h USING unnest(taken) t
            WHERE h.id = t.id AND h.account_id = t.account_id AND h.currency = t.currency
                AND h.remaining - t.remaining = 0
            RETURNING h.currency
        ), reduced AS (
            UPDATE holds h SET remaining = h.remaining - t.remaining FROM unnest(taken) t
            WHERE h.id = t.id AND h.account_id = t.account_id AND h.currency = t.currency
                AND h.remaining - t.remaining <> 0
            RETURNING h.id
        ), totalled AS (
            INSERT INTO totals AS t
            SELECT currency, slot,
                   coalesce(sum(amount) FILTER (WHERE type IN ('mint', 'deposit')), 0),
                   sum(amount * ((to_book = 'held')::int - (from_book = 'held')::int)),
                   coalesce(sum(amount) FILTER (WHERE type = 'fee'), 0),
                   count(*) FILTER (WHERE to_book = 'held')
                       - (SELECT count(*) FROM closed WHERE closed.currency = posted.currency)
            FROM posted GROUP BY currency
            ON CONFLICT (currency, stream) DO UPDATE
            SET issued = t.issued + excluded.issued, held = t.held + excluded.held,
                fees = t.fees + excluded.fees, open_holds = t.open_holds + excluded.open_holds
        ), counted AS (
            INSERT INTO activity AS a
            SELECT currency, date_trunc('minute', created_at), slot, count(*),
                   coalesce(sum(amount) FILTER (WHERE type LIKE '%release'), 0),
                   coalesce(sum(amount) FILTER (WHERE type = 'fee'), 0)
            FROM posted GROUP BY 1, 2
            ON CONFLICT (currency, minute, stream) DO UPDATE
            SET postings = a.postings + excluded.postings, paid = a.paid + excluded.paid,
                fees = a.fees + excluded.fees
        )
        SELECT (SELECT count(*) FROM closed) + (SELECT count(*) FROM reduced) INTO matched;

        IF matched <> cardinality(taken) THEN
            RAISE check_violation USING MESSAGE = 'a posting takes from a hold that is not open';
        END IF;
        RETURN NULL;
    END $$;

    CREATE TRIGGER apply_to_holds AFTER INSERT ON journal
    REFERENCING NEW TABLE AS posted FOR EACH STATEMENT EXECUTE FUNCTION apply_to_holds();
"""

GUARDS = """
    CREATE FUNCTION refuse() RETURNS trigger LANGUAGE plpgsql AS $$
    BEGIN
        RAISE integrity_constraint_violation USING MESSAGE =
            format('%s on %s is refused: money moves only by a new posting', TG_OP, TG_TABLE_NAME);
    END $$;

    CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON journal
    FOR EACH STATEMENT EXECUTE FUNCTION refuse();
"""


def upgrade() -> None:
    run_script(TABLES + APPLY_TO_BALANCES + APPLY_TO_HOLDS + GUARDS)
    for table in "balances", "holds", "totals", "activity":
        run_script(f"""
            CREATE TRIGGER follows_the_journal BEFORE INSERT OR UPDATE OR DELETE OR TRUNCATE
            ON {table} FOR EACH STATEMENT WHEN (pg_trigger_depth() = 0) EXECUTE FUNCTION refuse()
        """)
