"""Bonds are holds too, but the count of open holds is that of escrows, and leaves them out."""

from clearhouse_runtime.migrate import run_script

revision = "ledger_0003"
down_revision = "ledger_0002"

SCRIPT = """
    CREATE FUNCTION is_bond(hold_id uuid) RETURNS boolean LANGUAGE sql IMMUTABLE
    AS 'SELECT get_byte(uuid_send(hold_id), 6) >> 4 IN (8, 9)';

    CREATE OR REPLACE FUNCTION apply_to_holds() RETURNS trigger LANGUAGE plpgsql AS $$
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
            RETURNING h.id, h.currency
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
    run_script(SCRIPT)
