"""The exchange's name as an x402 network, and the keys that sign buyers' vouchers."""

from clearhouse_runtime.migrate import run_script

revision = "gateway_0010"
down_revision = "gateway_0009"


def upgrade() -> None:
    run_script("""
        CREATE TABLE network (name text NOT NULL);
        INSERT INTO network VALUES ('clearhouse:' || replace(gen_random_uuid()::text, '-', ''));

        -- A row outlives its credential, so that a seller can still capture what was held before.
        CREATE TABLE voucher_keys (
            id uuid PRIMARY KEY DEFAULT gen_random_uuid(),
            account_id uuid NOT NULL,
            api_key_id text UNIQUE,
            token_issuer text,
            token_jti text,
            public_key bytea NOT NULL,
            sealed_token bytea,  -- an outside issuer's token, encrypted, until it expires
            UNIQUE (token_issuer, token_jti),
            CHECK ((api_key_id IS NULL) <> (token_jti IS NULL))
        );
        CREATE INDEX voucher_keys_with_token ON voucher_keys (id) WHERE sealed_token IS NOT NULL;
    """)
