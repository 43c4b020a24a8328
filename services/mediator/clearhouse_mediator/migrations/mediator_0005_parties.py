"""Finds the cases of one account."""

from clearhouse_runtime.migrate import run_script

revision = "mediator_0005"
down_revision = "mediator_0004"


def upgrade() -> None:
    run_script(
        "CREATE INDEX cases_by_party ON cases USING gin ((ARRAY[requester_id, provider_id]))"
    )
