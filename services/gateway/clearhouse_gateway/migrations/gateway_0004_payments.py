"""The x402 payments for deposits. A row is written before its payment is sent to be settled."""

from clearhouse_runtime.migrate import run_script

revision = "gateway_0004"
down_revision = "gateway_0003"


def upgrade() -> None:
    run_script("""
        CREATE TABLE payments (
            id uuid PRIMARY KEY,
            key text NOT NULL UNIQUE,  -- of network, token, payer and nonce
            account_id uuid NOT NULL REFERENCES accounts,
            currency text NOT NULL,
            amount bigint NOT NULL,
            command_id uuid NOT NULL,
            terms jsonb NOT NULL,
            sealed_payload bytea NOT NULL,
            status text NOT NULL,
            attempts int NOT NULL DEFAULT 0,
            next_attempt_at timestamptz,
            transaction text,
            error_code text,
            error text,
            deposit_id uuid CHECK ((deposit_id IS NOT NULL) = (status = 'credited')),
            created_at timestamptz NOT NULL DEFAULT now()
        );
        CREATE INDEX payments_by_account ON payments (account_id, id);
        CREATE INDEX payments_by_status ON payments (status, id);
        CREATE INDEX payments_by_command ON payments (command_id);
        CREATE INDEX payments_due ON payments (next_attempt_at) WHERE next_attempt_at IS NOT NULL;
    """)
