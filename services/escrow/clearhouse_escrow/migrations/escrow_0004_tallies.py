"""Counts and indexes with which a list costs the same, however many escrows there are."""

from clearhouse_runtime.migrate import run_script

revision = "escrow_0004"
down_revision = "escrow_0003"

# Whose lists an escrow is in. The nil id stands for those who see all.
TALLY = """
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
    ) AS party(party_id, role)
    WHERE status <> 'funding' GROUP BY 1, 2, 3 HAVING sum(change) <> 0
    ON CONFLICT (party_id, role, status, stream) DO UPDATE SET count = t.count + excluded.count
"""
COLUMNS = "id, requester_id, provider_id, holders, safeguards, status"


def upgrade() -> None:
    run_script(f"""
        DROP INDEX escrows_by_requester, escrows_by_provider, escrows_by_status;
        CREATE INDEX escrows_by_requester ON escrows (requester_id, status, id);
        CREATE INDEX escrows_by_provider ON escrows (provider_id, status, id)
            WHERE status <> 'funding';
        CREATE INDEX escrows_by_status ON escrows (status, id) WHERE status <> 'funding';

        -- A batch adds to the rows of its lowest stream, which no other batch can be writing.
        CREATE TABLE tallies (
            party_id uuid,
            role text COLLATE "C",
            status text COLLATE "C",
            stream smallint,
            count bigint NOT NULL,
            PRIMARY KEY (party_id, role, status, stream)
        ) WITH (fillfactor = 70);
        WITH changes AS (SELECT {COLUMNS}, 1 AS change FROM escrows) {TALLY};

        -- An escrow is born funding, which is not counted, and only such a one is ever deleted.
        CREATE FUNCTION tally() RETURNS trigger LANGUAGE plpgsql AS $$
        BEGIN
            WITH changes AS (
                SELECT {COLUMNS}, sum(change) AS change FROM (
                    SELECT {COLUMNS}, 1 AS change FROM after
                    UNION ALL SELECT {COLUMNS}, -1 FROM before WHERE status <> 'funding'
                ) both_sides GROUP BY {COLUMNS} HAVING sum(change) <> 0
            ) {TALLY};
            RETURN NULL;
        END $$;
        CREATE TRIGGER tally AFTER UPDATE ON escrows
        REFERENCING OLD TABLE AS before NEW TABLE AS after
        FOR EACH STATEMENT EXECUTE FUNCTION tally();
    """)
