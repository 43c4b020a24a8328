"""Bills, instant payments, and the requester's metadata."""

from clearhouse_runtime.migrate import run_script

revision = "escrow_0008"
down_revision = "escrow_0007"

# The constraints also stop a replica of an earlier release, which would pay a billed escrow in
# full, and take an instant payment for a hold. It writes `settling` without the key `forfeits`.
ESCROWS = """
    ALTER TABLE escrows
        ADD metadata jsonb,  -- these two are NULL where there is none
        ADD bill jsonb,
        ADD instant boolean NOT NULL DEFAULT false,
        ADD CONSTRAINT bill_is_honoured CHECK (bill IS NULL OR (
            paid + coalesce((settling #>> '{payout,0}')::bigint, 0) <= (bill -> 'amount')::bigint
            AND (settling IS NULL OR settling ? 'forfeits')
        )) NOT VALID,
        ADD CONSTRAINT instant_is_never_held
            CHECK (NOT instant OR status IN ('funding', 'released')) NOT VALID;
"""


def upgrade() -> None:
    run_script(ESCROWS)
