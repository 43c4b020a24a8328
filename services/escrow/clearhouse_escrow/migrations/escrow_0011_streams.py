"""Keeps a row of each tally for every stream, however many there are."""

from clearhouse_runtime.migrate import run_script

revision = "escrow_0011"
down_revision = "escrow_0010"

COLUMNS = "id, requester_id, provider_id, holders, safeguards, protection, status"
TALLY = f"""
    CREATE OR REPLACE FUNCTION tally() RETURNS trigger LANGUAGE plpgsql AS $$
    DECLARE
        streams int := stream_count();
    BEGIN
        WITH changes AS (
            SELECT {COLUMNS}, sum(change) AS change FROM (
                SELECT {COLUMNS}, 1 AS change FROM after
                UNION ALL SELECT {COLUMNS}, -1 FROM before WHERE status <> 'funding'
            ) both_sides GROUP BY {COLUMNS} HAVING sum(change) <> 0
        )
        INSERT INTO tallies AS t
        SELECT party_id, role, status,
               (SELECT min(get_byte(uuid_send(id), 15)) FROM changes) % streams, sum(change)
        FROM changes, LATERAL (
            VALUES (requester_id, 'requester'), (provider_id, 'provider'),
                   ('00000000-0000-0000-0000-000000000000', 'all')
            UNION ALL SELECT unnest(holders), 'holder'
            UNION ALL SELECT approver::uuid, 'approver'
            FROM jsonb_array_elements_text(safeguards -> 'approvers') approver
            WHERE approver::uuid NOT IN (requester_id, provider_id)
            UNION ALL SELECT (protection ->> 'arbiter_id')::uuid, 'arbiter'
            WHERE NOT safeguards -> 'approvers' ? (protection ->> 'arbiter_id')
        ) AS party(party_id, role)
        WHERE status <> 'funding' GROUP BY 1, 2, 3 HAVING sum(change) <> 0
        ON CONFLICT (party_id, role, status, stream) DO UPDATE SET count = t.count + excluded.count;
        RETURN NULL;
    END $$;
"""


def upgrade() -> None:
    run_script(TALLY)
