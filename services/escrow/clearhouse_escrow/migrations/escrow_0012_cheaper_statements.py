"""Keeps the same guards and tallies, at a lower cost for each statement.

PostgreSQL parses and plans a CHECK, and a trigger's WHEN, anew in every statement. It plans the
body of a PL/pgSQL function once for each session, and only if the function is called.
"""

from clearhouse_runtime.migrate import run_script

revision = "escrow_0012"
down_revision = "escrow_0011"

CONSTRAINTS = """
    CREATE FUNCTION freeze_is_honoured(status text, resolved_at timestamptz, settling jsonb)
    RETURNS boolean LANGUAGE plpgsql IMMUTABLE AS $$ BEGIN
        RETURN (status = 'disputed' OR resolved_at IS NOT NULL)
            AND (settling IS NULL OR settling ? 'forfeits' AND settling ->> 'cause' = 'ruling');
    END $$;

    CREATE FUNCTION protection_is_honoured(
        status text, resolved_at timestamptz, settling jsonb, progress jsonb, deadlines jsonb,
        frozen jsonb, bonds jsonb
    ) RETURNS boolean LANGUAGE plpgsql IMMUTABLE AS $$ BEGIN
        RETURN (progress IS NULL OR progress ? 'delivery_is_blank')
            AND (progress ->> 'accepted_at' IS NULL OR deadlines IS NOT NULL)
            AND (status <> 'held' OR progress ->> 'delivered_at' IS NULL
                 OR deadlines ->> 'review_by' IS NOT NULL)
            AND (status <> 'disputed' OR deadlines ->> 'decide_by' IS NOT NULL
                 OR frozen IS NOT NULL)
            AND (settling IS NULL OR settling ->> 'forfeits' IS NOT NULL)
            AND (resolved_at IS NULL OR bonds ->> 'forfeits' IS NOT NULL);
    END $$;

    CREATE FUNCTION bill_is_honoured(bill jsonb, paid bigint, settling jsonb)
    RETURNS boolean LANGUAGE plpgsql IMMUTABLE AS $$ BEGIN
        RETURN paid + coalesce((settling #>> '{payout,0}')::bigint, 0) <= (bill -> 'amount')::bigint
            AND (settling IS NULL OR settling ? 'forfeits');
    END $$;

    ALTER TABLE escrows
        DROP CONSTRAINT freeze_is_honoured,
        ADD CONSTRAINT freeze_is_honoured
            CHECK (frozen IS NULL OR freeze_is_honoured(status, resolved_at, settling)) NOT VALID,
        DROP CONSTRAINT protection_is_honoured,
        ADD CONSTRAINT protection_is_honoured CHECK (protection IS NULL OR protection_is_honoured(
            status, resolved_at, settling, progress, deadlines, frozen, bonds
        )) NOT VALID,
        DROP CONSTRAINT bill_is_honoured,
        ADD CONSTRAINT bill_is_honoured
            CHECK (bill IS NULL OR bill_is_honoured(bill, paid, settling)) NOT VALID;
"""

# Only a replica of the first release writes `settling` without the key `forfeits`.
PAUSE_GUARD = """
    CREATE OR REPLACE FUNCTION honour_pause() RETURNS trigger LANGUAGE plpgsql AS $$
    BEGIN
        IF OLD.settling IS NULL AND NEW.settling ->> 'cause' NOT IN ('request', 'cascade')
            AND coalesce(NEW.settling #>> '{ruling,decided_by}', '') !~ '^operator'
            AND EXISTS (
                SELECT FROM suspensions WHERE account_id IN (NEW.requester_id, NEW.provider_id)
                    AND coalesce(ended_at, 'infinity')
                        > coalesce((NEW.pauses ->> 'counted_until')::timestamptz, NEW.created_at)
            )
        THEN
            RAISE check_violation USING MESSAGE = format('escrow %s is paused', NEW.id);
        END IF;
        RETURN NEW;
    END $$;
    DROP TRIGGER honour_pause ON escrows;
    CREATE TRIGGER honour_pause BEFORE UPDATE ON escrows FOR EACH ROW
    WHEN (NOT NEW.settling ? 'forfeits') EXECUTE FUNCTION honour_pause();
"""

# As before, with a shorter query for the usual statement: one whose escrows have only two parties.
_CHANGES = """(
    SELECT id, requester_id, provider_id, holders, safeguards, protection, status, 1 AS change
    FROM after
    UNION ALL
    SELECT id, requester_id, provider_id, holders, safeguards, protection, status, -1 FROM before
) changes"""
_PARTIES = """
    VALUES (requester_id, 'requester'), (provider_id, 'provider'),
           ('00000000-0000-0000-0000-000000000000', 'all')
"""
_OTHERS = """
    UNION ALL SELECT unnest(holders), 'holder'
    UNION ALL SELECT approver::uuid, 'approver'
    FROM jsonb_array_elements_text(safeguards -> 'approvers') approver
    WHERE approver::uuid NOT IN (requester_id, provider_id)
    UNION ALL SELECT (protection ->> 'arbiter_id')::uuid, 'arbiter'
    WHERE NOT safeguards -> 'approvers' ? (protection ->> 'arbiter_id')
"""
_COUNT = f"""
    INSERT INTO tallies AS t
    SELECT party_id, role, status, own_stream, sum(change)
    FROM {_CHANGES}, LATERAL ({{}}) AS party(party_id, role)
    WHERE status <> 'funding' GROUP BY 1, 2, 3 HAVING sum(change) <> 0
    ON CONFLICT (party_id, role, status, stream) DO UPDATE SET count = t.count + excluded.count;
"""
TALLY = f"""
    CREATE OR REPLACE FUNCTION tally() RETURNS trigger LANGUAGE plpgsql AS $$
    DECLARE
        own_stream int;
        has_others boolean;
    BEGIN
        SELECT min(get_byte(uuid_send(id), 15)),
               bool_or(safeguards IS NOT NULL OR holders <> '{{}}')
        INTO own_stream, has_others FROM after;
        own_stream := own_stream % stream_count();
        IF has_others THEN {_COUNT.format(_PARTIES + _OTHERS)}
        ELSE {_COUNT.format(_PARTIES)}
        END IF;
        RETURN NULL;
    END $$;
"""


def upgrade() -> None:
    run_script(CONSTRAINTS + PAUSE_GUARD + TALLY)
