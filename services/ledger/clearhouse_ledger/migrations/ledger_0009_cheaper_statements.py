"""Applies postings to holds and totals as before, but runs only the statements that have work.

PostgreSQL sets up every part of a statement, even one that then finds no row. In a small batch that
costs more than the rows do.
"""

from clearhouse_runtime.migrate import run_script

revision = "ledger_0009"
down_revision = "ledger_0008"

APPLY_TO_HOLDS = """
    CREATE OR REPLACE FUNCTION apply_to_holds() RETURNS trigger LANGUAGE plpgsql AS $$
    DECLARE
        own_stream smallint;
        places boolean;
        takes boolean;
        taken holds[];
        closed holds[];
        reduced bigint := 0;
    BEGIN
        SELECT min(stream), bool_or(to_book = 'held'), bool_or(from_book = 'held')
        INTO own_stream, places, takes FROM posted;

        IF places THEN
            INSERT INTO holds SELECT hold_id, to_account, currency, amount, promotional
            FROM posted WHERE to_book = 'held';
        END IF;

        IF takes THEN
            taken := ARRAY(
                SELECT (hold_id, from_account, currency, sum(amount), sum(promotional))::holds
                FROM posted WHERE from_book = 'held' GROUP BY hold_id, from_account, currency
            );
            WITH deleted AS (
                DELETE FROM holds h USING unnest(taken) t
                WHERE h.id = t.id AND h.account_id = t.account_id AND h.currency = t.currency
                    AND h.remaining - t.remaining = 0 AND h.promotional - t.promotional = 0
                RETURNING h
            ) SELECT ARRAY(SELECT h FROM deleted) INTO closed;
            IF cardinality(closed) < cardinality(taken) THEN
                UPDATE holds h SET remaining = h.remaining - t.remaining,
                                   promotional = h.promotional - t.promotional
                FROM unnest(taken) t
                WHERE h.id = t.id AND h.account_id = t.account_id AND h.currency = t.currency
                    AND h.remaining - t.remaining <> 0;
                GET DIAGNOSTICS reduced = ROW_COUNT;
            END IF;
            IF cardinality(closed) + reduced <> cardinality(taken) THEN
                RAISE check_violation USING MESSAGE =
                    'a posting takes from a hold that is not open';
            END IF;
        END IF;

        INSERT INTO totals AS t
        SELECT currency, own_stream,
               sum(amount * ((type IN ('mint', 'deposit'))::int
                             - (type IN ('deposit_reversal', 'promotional_forfeit'))::int)),
               sum(amount * ((to_book = 'held')::int - (from_book = 'held')::int)),
               coalesce(sum(amount) FILTER (WHERE type = 'fee'), 0),
               count(*) FILTER (WHERE to_book = 'held' AND NOT is_bond(hold_id))
                   - (SELECT count(*) FROM unnest(closed) c
                      WHERE c.currency = posted.currency AND NOT is_bond(c.id))
        FROM posted GROUP BY currency
        ON CONFLICT (currency, stream) DO UPDATE
        SET issued = t.issued + excluded.issued, held = t.held + excluded.held,
            fees = t.fees + excluded.fees, open_holds = t.open_holds + excluded.open_holds;

        INSERT INTO activity AS a
        SELECT currency, date_trunc('minute', created_at), own_stream, count(*),
               coalesce(sum(amount) FILTER (WHERE type LIKE '%release'), 0),
               coalesce(sum(amount) FILTER (WHERE type = 'fee'), 0)
        FROM posted GROUP BY 1, 2
        ON CONFLICT (currency, minute, stream) DO UPDATE
        SET postings = a.postings + excluded.postings, paid = a.paid + excluded.paid,
            fees = a.fees + excluded.fees;
        RETURN NULL;
    END $$;
"""


def upgrade() -> None:
    run_script(APPLY_TO_HOLDS)
