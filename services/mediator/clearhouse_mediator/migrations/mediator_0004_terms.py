"""What a case shows of its escrow, its arbiter, and the outages in its time to answer."""

from clearhouse_runtime.migrate import run_script

revision = "mediator_0004"
down_revision = "mediator_0003"


def upgrade() -> None:
    run_script("""
        ALTER TABLE cases
            ADD terms jsonb NOT NULL DEFAULT '{}',
            ADD arbiter_id uuid,
            ADD counted_until timestamptz,  -- outages before this are included in answer_by
            ADD assessed_state text;  -- the state of the case that the opinions are about
        CREATE INDEX cases_by_arbiter ON cases (arbiter_id, id) WHERE arbiter_id IS NOT NULL;
    """)
