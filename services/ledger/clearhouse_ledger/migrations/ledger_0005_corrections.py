"""Reversed deposits, claimed withdrawals, the waiting time of a destination, closed accounts."""

from clearhouse_runtime.migrate import run_script

revision = "ledger_0005"
down_revision = "ledger_0004"

SCRIPT = """
    CREATE INDEX deposits_by_id ON journal (id) WHERE type = 'deposit';
    CREATE INDEX deposits_by_account ON journal (to_account, id) WHERE type = 'deposit';
    CREATE INDEX deposits_by_reference ON journal (reference, id) WHERE type = 'deposit';
    CREATE INDEX journal_by_correction ON journal (from_account, id)
        WHERE type IN ('deposit_reversal', 'promotional_forfeit');

    -- The money of a reversal is in the journal, under the deposit's id as the reference.
    CREATE TABLE reversals (
        deposit_id uuid PRIMARY KEY,
        reason text NOT NULL,
        reversed_by text NOT NULL
    );
    CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON reversals
    FOR EACH STATEMENT EXECUTE FUNCTION refuse();

    -- The constraint and the trigger below also bind the replicas of earlier releases.
    ALTER TABLE withdrawals
        ADD payable_at timestamptz, ADD claimed_by text, ADD claimed_at timestamptz,
        ADD CONSTRAINT paid_after_the_wait CHECK (status <> 'paid' OR resolved_at >= payable_at);
    CREATE INDEX withdrawals_by_destination ON withdrawals (account_id, destination, id);

    CREATE TABLE closed_accounts (account_id uuid PRIMARY KEY, closed_at timestamptz NOT NULL);

    CREATE FUNCTION require_open_account() RETURNS trigger LANGUAGE plpgsql AS $$
    BEGIN
        -- One batch may credit an account and then close it.
        IF EXISTS (SELECT FROM closed_accounts
                   WHERE account_id = NEW.to_account AND closed_at <> NEW.created_at) THEN
            RAISE check_violation USING MESSAGE = 'a closed account takes no deposit';
        END IF;
        RETURN NEW;
    END $$;

    CREATE TRIGGER require_open_account BEFORE INSERT ON journal FOR EACH ROW
    WHEN (NEW.type IN ('mint', 'deposit')) EXECUTE FUNCTION require_open_account();
"""


def upgrade() -> None:
    run_script(SCRIPT)
