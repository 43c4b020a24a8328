"""Trust, with its own position in each stream, so that it is built from the first event on."""

from clearhouse_runtime.migrate import run_script

revision = "reputation_0002"
down_revision = "reputation_0001"


def upgrade() -> None:
    run_script("""
        -- At most one row. Whoever writes to the other three tables locks it first.
        CREATE TABLE trust_feed (
            is_only boolean PRIMARY KEY DEFAULT true CHECK (is_only),
            epoch uuid NOT NULL DEFAULT gen_random_uuid(),
            version bigint NOT NULL DEFAULT 0,
            is_partial boolean NOT NULL DEFAULT false
        ) WITH (fillfactor = 10);
        INSERT INTO trust_feed (is_partial) SELECT EXISTS (SELECT FROM history);

        CREATE TABLE trust_positions (stream smallint PRIMARY KEY, number bigint NOT NULL)
        WITH (fillfactor = 10);

        CREATE TABLE trust_records (
            account_id uuid PRIMARY KEY,
            weight double precision NOT NULL,
            merit double precision NOT NULL,
            purchases double precision NOT NULL,
            lost_purchases double precision NOT NULL,
            contracts bigint NOT NULL,
            counterparties bigint NOT NULL,
            version bigint  -- of the last change that shows. NULL if there was none
        ) WITH (fillfactor = 70);
        CREATE INDEX trust_records_by_version ON trust_records (version) WHERE version IS NOT NULL;

        CREATE TABLE trade_totals (
            account_id uuid,
            counterparty_id uuid,
            earned double precision NOT NULL,
            late double precision NOT NULL,
            failed double precision NOT NULL,
            conceded double precision NOT NULL,
            spent double precision NOT NULL,
            lost double precision NOT NULL,
            PRIMARY KEY (account_id, counterparty_id)
        ) WITH (fillfactor = 70);
    """)
