"""What the other services must be told of suspensions, and how far each closing has come."""

from clearhouse_runtime.migrate import run_script

revision = "gateway_0009"
down_revision = "gateway_0008"


def upgrade() -> None:
    run_script("""
        CREATE TABLE closings (
            id uuid PRIMARY KEY,
            account_id uuid NOT NULL REFERENCES accounts,
            forfeits_promotional boolean NOT NULL,
            stage text NOT NULL,
            result bytea,  -- the ledger's answer, or the refusal
            due_at timestamptz  -- NULL once nothing is left to do
        );
        CREATE INDEX closings_due ON closings (due_at) WHERE due_at IS NOT NULL;

        ALTER TABLE accounts
            ADD closing_id uuid,  -- while it is being closed
            ADD registration_id uuid,  -- the command whose stored answer has its contact details
            ADD CONSTRAINT closed_for_good CHECK (closed_at IS NULL OR status = 'suspended')
                NOT VALID;
        CREATE INDEX accounts_closing ON accounts (id) WHERE closing_id IS NOT NULL;

        CREATE TABLE standings (
            service text,
            account_id uuid,
            version bigint NOT NULL,
            since timestamptz NOT NULL,
            is_told boolean NOT NULL DEFAULT false,
            PRIMARY KEY (service, account_id)
        );
        CREATE INDEX standings_untold ON standings (service, version) WHERE NOT is_told;

        -- From the clock, and so above any version that a restore of this database has lost.
        CREATE FUNCTION next_standing(version bigint) RETURNS bigint LANGUAGE sql AS $$
            SELECT greatest(version + 1, (extract(epoch FROM clock_timestamp()) * 1e6)::bigint)
        $$;

        -- A trigger, so that it also records what a replica of an earlier release changes.
        CREATE FUNCTION note_standing() RETURNS trigger LANGUAGE plpgsql AS $$
        BEGIN
            INSERT INTO standings AS known (service, account_id, version, since)
            SELECT unnest('{escrow,marketplace}'::text[]), NEW.id, next_standing(0), now()
            ON CONFLICT (service, account_id) DO UPDATE
            SET version = next_standing(known.version), since = now(), is_told = false;
            RETURN NULL;
        END $$;
        CREATE TRIGGER note_standing AFTER UPDATE OF status, closing_id ON accounts FOR EACH ROW
        WHEN ((OLD.status = 'active' AND OLD.closing_id IS NULL)
              <> (NEW.status = 'active' AND NEW.closing_id IS NULL))
        EXECUTE FUNCTION note_standing();

        INSERT INTO standings (service, account_id, version, since)
        SELECT service, id, next_standing(0), now()
        FROM accounts, unnest('{escrow,marketplace}'::text[]) AS service WHERE status = 'suspended';
    """)
