"""An endpoint keeps its earlier secrets for an overlap, and a record of its failures."""

from clearhouse_runtime.migrate import run_script

revision = "dispatcher_0004"
down_revision = "dispatcher_0003"


def upgrade() -> None:
    run_script("""
        ALTER TABLE endpoints
            ADD sealed_earlier_secrets bytea,  -- each with the end of its overlap
            ADD overlap_ends_at timestamptz,  -- the last of those ends
            ADD rotation_id uuid,  -- of the request that made the present secret
            ADD rotated_at timestamptz,
            ADD paused_until timestamptz,
            ADD failing_since timestamptz,
            ADD last_error text,
            ADD first_missed_id uuid,
            ADD disabled_at timestamptz,
            ADD is_giving_up boolean NOT NULL DEFAULT false,
            ADD resend_from_id uuid;  -- set while what it has missed is being queued again
        CREATE INDEX endpoints_in_overlap ON endpoints (overlap_ends_at)
            WHERE overlap_ends_at IS NOT NULL;
        CREATE INDEX endpoints_disabled ON endpoints (account_id) WHERE disabled_at IS NOT NULL;
        CREATE INDEX endpoints_giving_up ON endpoints (account_id) WHERE is_giving_up;
        CREATE INDEX endpoints_catching_up ON endpoints (account_id)
            WHERE resend_from_id IS NOT NULL;
    """)
