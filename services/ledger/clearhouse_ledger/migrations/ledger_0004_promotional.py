"""Each posting, balance and hold says how much of it is promotional credit."""

from clearhouse_runtime.migrate import run_script

revision = "ledger_0004"
down_revision = "ledger_0003"

COLUMNS = """
    -- In the order in which a batch takes them, so that this cannot deadlock with one.
    LOCK positions IN EXCLUSIVE MODE;
    LOCK balances, holds, journal;

    -- Null only in the rows from before this migration.
    ALTER TABLE journal ADD promotional bigint, ADD CONSTRAINT promotional_within_amount CHECK (
        promotional BETWEEN 0 AND amount AND (promotional = 0 OR type <> 'withdrawal')
    ) NOT VALID;
    -- A part of `available`. So no withdrawal can reach it, whichever release posts that.
    ALTER TABLE balances ADD promotional bigint NOT NULL DEFAULT 0,
        ADD CONSTRAINT promotional_within_available CHECK (
            promotional BETWEEN 0 AND available OR account_id
                BETWEEN '00000000-0000-0000-0001-000000000000'
                    AND '00000000-0000-0000-0001-0000000000ff'
        );
    ALTER TABLE holds ADD promotional bigint NOT NULL DEFAULT 0
        CHECK (promotional BETWEEN 0 AND remaining);
"""

OPENING = """
    -- Where the promotional credit lay at this migration: in a hold, or else in `available`.
    CREATE TABLE promotional_openings (
        account_id uuid NOT NULL,
        currency text NOT NULL,
        hold_id uuid,
        amount bigint NOT NULL CHECK (amount > 0)
    );

    -- Until now, starter credit was what an account spent first, and then what it held first.
    WITH starter AS (
        SELECT b.account_id, b.currency, j.amount, b.available, b.held,
               greatest(j.amount - b.spent, 0) AS unspent
        FROM balances b JOIN journal j ON (j.to_account, j.currency) = (b.account_id, b.currency)
        WHERE j.type = 'mint' AND j.reference = 'starter'
    ), spent AS (
        SELECT currency, sum(amount - unspent) AS amount FROM starter GROUP BY currency
    )
    INSERT INTO promotional_openings SELECT * FROM (
        SELECT account_id, currency, NULL::uuid, least(unspent - held, available) AS amount
        FROM starter
        UNION ALL
        SELECT account_id, currency, id,
               least(remaining, unspent + remaining - sum(remaining) OVER oldest_first)
        FROM holds JOIN starter USING (account_id, currency) WHERE unspent > 0
        WINDOW oldest_first AS (PARTITION BY account_id, currency ORDER BY id)
        UNION ALL
        -- What was paid out of starter credit stays withdrawable, and no deposit backs it. So the
        -- fees, which nobody could withdraw, are promotional up to that sum.
        SELECT account_id, currency, NULL,
               least(available, spent.amount + available - sum(available) OVER by_stream)
        FROM balances JOIN spent USING (currency)
        WHERE account_id BETWEEN '00000000-0000-0000-0002-000000000000'
                             AND '00000000-0000-0000-0002-0000000000ff'
        WINDOW by_stream AS (PARTITION BY currency ORDER BY account_id)
    ) found WHERE amount > 0;

    ALTER TABLE balances DISABLE TRIGGER follows_the_journal;
    ALTER TABLE holds DISABLE TRIGGER follows_the_journal;
    UPDATE balances b SET promotional = o.amount FROM promotional_openings o
    WHERE (o.account_id, o.currency) = (b.account_id, b.currency) AND o.hold_id IS NULL;
    UPDATE holds SET promotional = o.amount FROM promotional_openings o WHERE o.hold_id = id;
    ALTER TABLE balances ENABLE TRIGGER follows_the_journal;
    ALTER TABLE holds ENABLE TRIGGER follows_the_journal;

    CREATE TRIGGER read_only BEFORE INSERT OR UPDATE OR DELETE OR TRUNCATE ON promotional_openings
    FOR EACH STATEMENT EXECUTE FUNCTION refuse();
"""

FOR_EARLIER_RELEASES = """
    -- A replica of an earlier release leaves the column out. This applies the ledger's rule for it:
    -- what goes into or out of a hold is promotional credit first.
    CREATE FUNCTION find_promotional() RETURNS trigger LANGUAGE plpgsql AS $$
    DECLARE
        -- Balances follow only after the statement, so its earlier rows are added up here.
        changes jsonb := coalesce(
            nullif(current_setting('clearhouse.promotional_changes', true), ''), '{}'
        );
        source text := CASE NEW.from_book WHEN 'held' THEN NEW.hold_id::text
                                          ELSE NEW.from_account || NEW.currency END;
        target text := CASE NEW.to_book WHEN 'held' THEN NEW.hold_id::text
                                        ELSE NEW.to_account || NEW.currency END;
        stored bigint;
    BEGIN
        IF NEW.hold_id IS NULL THEN
            NEW.promotional := CASE NEW.type WHEN 'mint' THEN NEW.amount ELSE 0 END;
        ELSE
            IF NEW.from_book = 'held' THEN
                SELECT promotional INTO stored FROM holds WHERE id = NEW.hold_id;
            ELSE
                SELECT promotional INTO stored FROM balances
                WHERE account_id = NEW.from_account AND currency = NEW.currency;
            END IF;
            NEW.promotional := least(
                NEW.amount, coalesce(stored, 0) + coalesce((changes -> source)::bigint, 0)
            );
        END IF;
        IF NEW.promotional > 0 THEN
            PERFORM set_config('clearhouse.promotional_changes', (changes || jsonb_build_object(
                source, coalesce((changes -> source)::bigint, 0) - NEW.promotional,
                target, coalesce((changes -> target)::bigint, 0) + NEW.promotional
            ))::text, true);
        END IF;
        RETURN NEW;
    END $$;

    CREATE TRIGGER find_promotional BEFORE INSERT ON journal
    FOR EACH ROW WHEN (NEW.promotional IS NULL) EXECUTE FUNCTION find_promotional();
"""

APPLY_TO_BALANCES = """
    CREATE OR REPLACE FUNCTION apply_to_balances() RETURNS trigger LANGUAGE plpgsql AS $$
    DECLARE
        changes balances[] := ARRAY(
            SELECT (account_id, currency,
                    coalesce(sum(change) FILTER (WHERE book = 'available'), 0),
                    coalesce(sum(change) FILTER (WHERE book = 'held'), 0),
                    coalesce(sum(change) FILTER (WHERE is_payment AND change > 0), 0),
                    coalesce(-sum(change) FILTER (WHERE is_payment AND change < 0), 0),
                    coalesce(sum(part) FILTER (WHERE book = 'available'), 0))::balances
            FROM (SELECT *, from_book = 'held' AND from_account <> to_account AS is_payment
                  FROM posted) posting,
                LATERAL (VALUES (from_account, from_book, -amount, -promotional),
                                (to_account, to_book, amount, promotional))
                    AS side(account_id, book, change, part)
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
            earned = b.earned + c.earned, spent = b.spent + c.spent,
            promotional = b.promotional + c.promotional
        FROM unnest(changes) c WHERE b.account_id = c.account_id AND b.currency = c.currency;
        RETURN NULL;
    END $$;
"""

APPLY_TO_HOLDS = """
    CREATE OR REPLACE FUNCTION apply_to_holds() RETURNS trigger LANGUAGE plpgsql AS $$
    DECLARE
        slot smallint := (SELECT min(stream) FROM posted);
        taken holds[] := ARRAY(
            SELECT (hold_id, from_account, currency, sum(amount), sum(promotional))::holds
            FROM posted WHERE from_book = 'held' GROUP BY hold_id, from_account, currency
        );
        matched bigint;
    BEGIN
        INSERT INTO holds SELECT hold_id, to_account, currency, amount, promotional
        FROM posted WHERE to_book = 'held';

        WITH closed AS (
            DELETE FROM holds h USING unnest(taken) t
            WHERE h.id = t.id AND h.account_id = t.account_id AND h.currency = t.currency
                AND h.remaining - t.remaining = 0 AND h.promotional - t.promotional = 0
            RETURNING h.id, h.currency
        ), reduced AS (
            UPDATE holds h
            SET remaining = h.remaining - t.remaining, promotional = h.promotional - t.promotional
            FROM unnest(taken) t
            WHERE h.id = t.id AND h.account_id = t.account_id AND h.currency = t.currency
                AND h.remaining - t.remaining <> 0
            RETURNING h.id
        ), totalled AS (
            INSERT INTO totals AS t
            SELECT currency, slot,
                   sum(amount * ((type IN ('mint', 'deposit'))::int
                                 - (type IN ('deposit_reversal', 'promotional_forfeit'))::int)),
                   sum(amount * ((to_book = 'held')::int - (from_book = 'held')::int)),
                   coalesce(sum(amount) FILTER (WHERE type = 'fee'), 0),
                   count(*) FILTER (WHERE to_book = 'held' AND NOT is_bond(hold_id))
                       - (SELECT count(*) FROM closed
                          WHERE closed.currency = posted.currency AND NOT is_bond(closed.id))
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
"""


def upgrade() -> None:
    run_script(COLUMNS + OPENING + FOR_EARLIER_RELEASES + APPLY_TO_BALANCES + APPLY_TO_HOLDS)
