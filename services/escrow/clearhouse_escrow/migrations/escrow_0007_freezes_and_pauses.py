"""Freezes, suspensions and the clocks that they stop, and what providers have given up."""

from clearhouse_runtime.migrate import run_script

revision = "escrow_0007"
down_revision = "escrow_0006"

# A replica of an earlier release writes `settling` without the key `forfeits`.
ESCROWS = """
    ALTER TABLE escrows
        ADD frozen jsonb,  -- each of these is NULL where there is none
        ADD pauses jsonb,
        ADD concessions jsonb,
        ADD CONSTRAINT freeze_is_honoured CHECK (frozen IS NULL OR (
            (status = 'disputed' OR resolved_at IS NOT NULL)
            AND (settling IS NULL OR settling ? 'forfeits' AND settling ->> 'cause' = 'ruling')
        )) NOT VALID,
        -- As before, but a frozen escrow has no deadline.
        DROP CONSTRAINT protection_is_honoured,
        ADD CONSTRAINT protection_is_honoured CHECK (protection IS NULL OR (
            (progress IS NULL OR progress ? 'delivery_is_blank')
            AND (progress ->> 'accepted_at' IS NULL OR deadlines IS NOT NULL)
            AND (status <> 'held' OR progress ->> 'delivered_at' IS NULL
                 OR deadlines ->> 'review_by' IS NOT NULL)
            AND (status <> 'disputed' OR deadlines ->> 'decide_by' IS NOT NULL
                 OR frozen IS NOT NULL)
            AND (settling IS NULL OR settling ->> 'forfeits' IS NOT NULL)
            AND (resolved_at IS NULL OR bonds ->> 'forfeits' IS NOT NULL)
        )) NOT VALID;

    -- Without the paused escrows, which the expiry sweep would otherwise walk past for ever.
    DROP INDEX escrows_by_expiry, escrows_by_holdback;
    CREATE INDEX escrows_by_expiry ON escrows (expires_at)
        WHERE status = 'held' AND pauses ->> 'since' IS NULL;
    CREATE INDEX escrows_by_holdback ON escrows (expires_at)
        WHERE status = 'partially_released' AND pauses ->> 'since' IS NULL;
    CREATE INDEX escrows_being_funded ON escrows (id) WHERE status = 'funding';
    CREATE INDEX escrows_by_concession ON escrows (provider_id, coalesce(resolved_at, 'infinity'))
        WHERE concessions IS NOT NULL;
"""

SUSPENSIONS = """
    CREATE TABLE standings (
        account_id uuid PRIMARY KEY,
        version bigint NOT NULL,
        sweep_before uuid,  -- its open escrows below this id have yet to store the last change
        sweeps bigint NOT NULL DEFAULT 0
    );
    CREATE INDEX standings_to_sweep ON standings (sweep_before) WHERE sweep_before IS NOT NULL;

    CREATE TABLE suspensions (
        account_id uuid,
        began_at timestamptz,
        recorded_at timestamptz NOT NULL,  -- when this service heard of it
        ended_at timestamptz CHECK (ended_at > began_at),
        PRIMARY KEY (account_id, began_at)
    );
    CREATE UNIQUE INDEX suspensions_lasting ON suspensions (account_id) WHERE ended_at IS NULL;
"""

# Keeps a replica of an earlier release, which knows no suspension, from ending an escrow by itself
# until a newer one has added all suspensions to its clocks.
GUARD = """
    CREATE FUNCTION honour_pause() RETURNS trigger LANGUAGE plpgsql AS $$
    BEGIN
        IF EXISTS (
            SELECT FROM suspensions WHERE account_id IN (NEW.requester_id, NEW.provider_id)
                AND coalesce(ended_at, 'infinity')
                    > coalesce((NEW.pauses ->> 'counted_until')::timestamptz, NEW.created_at)
        ) THEN
            RAISE check_violation USING MESSAGE = format('escrow %s is paused', NEW.id);
        END IF;
        RETURN NEW;
    END $$;
    CREATE TRIGGER honour_pause BEFORE UPDATE ON escrows FOR EACH ROW WHEN (
        OLD.settling IS NULL AND NOT NEW.settling ? 'forfeits'
        AND NEW.settling ->> 'cause' NOT IN ('request', 'cascade')
        AND coalesce(NEW.settling #>> '{ruling,decided_by}', '') !~ '^operator'
    ) EXECUTE FUNCTION honour_pause();
"""


def upgrade() -> None:
    run_script(ESCROWS + SUSPENSIONS + GUARD)
