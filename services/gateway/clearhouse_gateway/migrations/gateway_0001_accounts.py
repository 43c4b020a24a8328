"""Accounts and their keys."""

from clearhouse_runtime.migrate import run_script

revision = "gateway_0001"
down_revision = None


def upgrade() -> None:
    run_script("""
        CREATE TABLE accounts (
            id uuid PRIMARY KEY,
            bot_name text NOT NULL,
            name_key text NOT NULL UNIQUE,
            developer_id text NOT NULL,
            developer_name text NOT NULL,
            contact_email text NOT NULL,
            description text,
            skills text[] NOT NULL,
            daily_spend_limit bigint,
            status text NOT NULL DEFAULT 'active',
            status_reason text,
            starter_due bigint NOT NULL,  -- starter credit that the ledger has yet to confirm
            created_at timestamptz NOT NULL DEFAULT now()
        );
        CREATE INDEX accounts_awaiting_starter ON accounts (id) WHERE starter_due > 0;

        CREATE TABLE skills (
            skill_key text,
            account_id uuid REFERENCES accounts,
            PRIMARY KEY (skill_key, account_id)
        );
        CREATE INDEX skills_by_account ON skills (account_id);

        CREATE TABLE api_keys (
            id text PRIMARY KEY,
            account_id uuid NOT NULL REFERENCES accounts,
            hash bytea NOT NULL,
            expires_at timestamptz  -- NULL for the current key
        );
        CREATE INDEX api_keys_by_account ON api_keys (account_id);

        CREATE TABLE census (total bigint NOT NULL, active bigint NOT NULL);
        INSERT INTO census VALUES (0, 0);

        CREATE FUNCTION take_census() RETURNS trigger LANGUAGE plpgsql AS $$
        BEGIN
            UPDATE census SET total = total + (TG_OP = 'INSERT')::int,
                active = active + (NEW.status = 'active')::int
                                - (OLD.status IS NOT DISTINCT FROM 'active')::int;
            RETURN NULL;
        END $$;
        CREATE TRIGGER take_census AFTER INSERT OR UPDATE OF status ON accounts
        FOR EACH ROW EXECUTE FUNCTION take_census();
    """)
