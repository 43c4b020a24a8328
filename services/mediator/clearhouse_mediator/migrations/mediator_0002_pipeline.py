"""Where each case stands, what the strategies said, and who decided."""

from clearhouse_runtime.migrate import run_script

revision = "mediator_0002"
down_revision = "mediator_0001"


def upgrade() -> None:
    run_script("""
        ALTER TABLE cases
            ADD stage text NOT NULL DEFAULT 'hearing',
            ADD answer_by timestamptz NOT NULL DEFAULT now(),
            ADD review_at timestamptz DEFAULT now(),  -- also the lease of a review under way
            ADD revision integer NOT NULL DEFAULT 0,  -- rises with each event about the case
            ADD questions jsonb NOT NULL DEFAULT '[]',
            ADD opinions jsonb NOT NULL DEFAULT '[]',
            ADD order_type text,  -- a command to the escrow service, sent until its event comes
            ADD order_payload bytea,
            ADD release_percent smallint,
            ADD decided_by text,
            ADD reasons text;
        UPDATE cases SET stage = 'closed', review_at = NULL WHERE status = 'resolved';
        CREATE INDEX cases_by_review ON cases (review_at) WHERE review_at IS NOT NULL;
        CREATE INDEX cases_by_stage ON cases (stage, id);
    """)
