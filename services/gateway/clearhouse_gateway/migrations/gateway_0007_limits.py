"""An account's limits, the raises of them that wait, and the agents whose tokens are refused."""

from clearhouse_runtime.migrate import run_script

revision = "gateway_0007"
down_revision = "gateway_0006"


def upgrade() -> None:
    run_script("""
        -- Once for each transaction. Updating the row for each revoked token takes quadratic time.
        CREATE OR REPLACE FUNCTION count_withdrawal() RETURNS trigger LANGUAGE plpgsql AS $$
        BEGIN
            IF current_setting('clearhouse.counted', true) IS DISTINCT FROM 'yes' THEN
                PERFORM set_config('clearhouse.counted', 'yes', true);
                UPDATE withdrawals SET count = count + 1;
            END IF;
            RETURN NULL;
        END $$;

        ALTER TABLE accounts ADD limits jsonb, ADD limits_version bigint NOT NULL DEFAULT 0;
        CREATE CONSTRAINT TRIGGER count_limit_change AFTER UPDATE OF limits ON accounts
        INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION count_withdrawal();

        -- Looser limits, which wait. They take effect only if the key that asked is still current.
        CREATE TABLE limit_raises (
            account_id uuid REFERENCES accounts,
            currency text,
            name text,
            value jsonb,
            key_id text NOT NULL,
            effective_at timestamptz NOT NULL,
            PRIMARY KEY (account_id, currency, name)
        );
        CREATE INDEX limit_raises_due ON limit_raises (effective_at);
        CREATE CONSTRAINT TRIGGER count_withdrawal AFTER UPDATE OR DELETE ON limit_raises
        INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION count_withdrawal();

        -- Agents whose new tokens from one issuer are refused.
        CREATE TABLE agent_bans (
            id uuid PRIMARY KEY,
            account_id uuid REFERENCES accounts,  -- NULL for tokens without an account
            issuer text NOT NULL,  -- empty for ours
            agent_key text NOT NULL,
            agent_id text NOT NULL,
            jti text NOT NULL,
            reason text,
            created_by text NOT NULL,
            created_at timestamptz NOT NULL,
            UNIQUE NULLS NOT DISTINCT (agent_key, issuer, account_id)
        );
        CREATE INDEX agent_bans_by_account ON agent_bans (account_id, id);
        CREATE CONSTRAINT TRIGGER count_withdrawal AFTER INSERT ON agent_bans
        INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION count_withdrawal();

        CREATE INDEX tokens_by_operator ON tokens (("grant" #>> '{principals,0}'))
        WHERE issuer = '' AND cardinality(chain) = 1 AND "grant" #>> '{principals,0}' ^@ 'operator';
    """)
