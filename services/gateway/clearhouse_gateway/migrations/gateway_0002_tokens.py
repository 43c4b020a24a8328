"""Tokens, the budgets carved for them, their revocations, our signing keys, and the decisions."""

from clearhouse_runtime.migrate import run_script

revision = "gateway_0002"
down_revision = "gateway_0001"


def upgrade() -> None:
    run_script("""
        ALTER TABLE accounts ADD certified boolean NOT NULL DEFAULT false;

        -- Every token that we issued, and every issuer's token that we have accepted.
        CREATE TABLE tokens (
            id uuid PRIMARY KEY,
            issuer text NOT NULL,  -- empty for ours
            jti text NOT NULL,
            account_id uuid REFERENCES accounts,
            chain uuid[] NOT NULL,  -- from the root to this token
            "grant" jsonb NOT NULL,
            expires_at timestamptz NOT NULL,
            revoked_at timestamptz,
            UNIQUE (jti, issuer)
        );
        CREATE INDEX tokens_by_account ON tokens (account_id, id);
        CREATE INDEX tokens_by_ancestor ON tokens USING gin (chain);

        CREATE TABLE carves (
            token_id uuid REFERENCES tokens,
            "window" text,
            source_id uuid NOT NULL,
            amount bigint NOT NULL,
            holder_id uuid NOT NULL,
            started_at timestamptz,
            ends_at timestamptz NOT NULL,
            PRIMARY KEY (token_id, "window")
        );
        CREATE INDEX carves_by_source ON carves (source_id, ends_at);

        -- Issuers' tokens that were revoked before their first use.
        CREATE TABLE bans (
            jti text NOT NULL,
            account_id uuid,  -- NULL for any account
            created_at timestamptz NOT NULL DEFAULT now(),
            UNIQUE NULLS NOT DISTINCT (jti, account_id)
        );

        CREATE TABLE signing_keys (
            id uuid PRIMARY KEY,
            public_jwk jsonb NOT NULL,
            sealed_private_key bytea NOT NULL
        );

        CREATE TABLE decisions (
            id uuid PRIMARY KEY,
            account_id uuid,
            chain uuid[] NOT NULL,
            allowed boolean NOT NULL,
            entry jsonb NOT NULL
        );
        CREATE INDEX decisions_by_account ON decisions (account_id, id);
    """)
