"""Protected escrows, offers, deadlines, and the record of when the exchange could be reached."""

from clearhouse_runtime.migrate import run_script

revision = "escrow_0005"
down_revision = "escrow_0004"

ESCROWS = """
    ALTER TABLE escrows
        ADD description text,
        ADD protection jsonb,  -- each of these is NULL where there is none
        ADD bonds jsonb,
        ADD deadlines jsonb,
        ADD offers jsonb,
        ADD due_at timestamptz,  -- the next of its deadlines
        -- Also keeps a replica of an earlier release from changing a protected escrow. Such a
        -- replica writes `progress` without its newer keys.
        ADD CONSTRAINT protection_is_honoured CHECK (protection IS NULL OR (
            (progress IS NULL OR progress ? 'delivery_is_blank')
            AND (progress ->> 'accepted_at' IS NULL OR deadlines IS NOT NULL)
            AND (status <> 'held' OR progress ->> 'delivered_at' IS NULL
                 OR deadlines ->> 'review_by' IS NOT NULL)
            AND (status <> 'disputed' OR deadlines ->> 'decide_by' IS NOT NULL)
            AND (settling IS NULL OR settling ->> 'forfeits' IS NOT NULL)
            AND (resolved_at IS NULL OR bonds ->> 'forfeits' IS NOT NULL)
        )) NOT VALID;

    CREATE INDEX escrows_by_deadline ON escrows (due_at) WHERE due_at IS NOT NULL;
    CREATE INDEX escrows_without_deadline ON escrows (id)
        WHERE status = 'disputed' AND deadlines IS NULL;
    CREATE INDEX escrows_by_bond_spend ON escrows (provider_id, id)
        WHERE bonds ->> 'spend' IS NOT NULL;
    CREATE INDEX escrows_by_arbiter ON escrows ((protection ->> 'arbiter_id'), status, id)
        WHERE protection ->> 'arbiter_id' IS NOT NULL;
"""

COLUMNS = "id, requester_id, provider_id, holders, safeguards, protection, status"
# As before, and with a tally for each arbiter that is not an approver too.
TALLY = f"""
    CREATE OR REPLACE FUNCTION tally() RETURNS trigger LANGUAGE plpgsql AS $$
    BEGIN
        WITH changes AS (
            SELECT {COLUMNS}, sum(change) AS change FROM (
                SELECT {COLUMNS}, 1 AS change FROM after
                UNION ALL SELECT {COLUMNS}, -1 FROM before WHERE status <> 'funding'
            ) both_sides GROUP BY {COLUMNS} HAVING sum(change) <> 0
        )
        INSERT INTO tallies AS t
        SELECT party_id, role, status, (SELECT min(get_byte(uuid_send(id), 15) % 8) FROM changes),
               sum(change)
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

UPTIME = """
    CREATE TABLE heartbeats (stream smallint PRIMARY KEY, seen_at timestamptz NOT NULL)
    WITH (fillfactor = 10);
    INSERT INTO heartbeats SELECT generate_series(0, 7), now();

    CREATE TABLE outages (
        stream smallint,
        began_at timestamptz NOT NULL,
        ended_at timestamptz,
        PRIMARY KEY (stream, ended_at)
    );
"""


def upgrade() -> None:
    run_script(ESCROWS + TALLY + UPTIME)
