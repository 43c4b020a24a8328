"""The migration that gives a service's busy topics tables of their own, with packed rows.

`events` becomes a view of those and of the table that it was, so no row is rewritten, and a replica
of an earlier release reads and writes as before. `events/packing.py` writes the format. Revisions
call this module, so it must not change once it is released.
"""

from collections.abc import Mapping

from clearhouse_runtime.migrate import run_script

_COLUMNS = "topic, stream, number, type, subject, key, payload, previous_hash, trace"

_UNPACKING = r"""
    CREATE FUNCTION packed_type(content bytea) RETURNS text LANGUAGE sql IMMUTABLE PARALLEL SAFE
    RETURN ('{
        ledger.order, ledger.bond_order, ledger.outcome, escrow.created, escrow.released,
        escrow.refunded, escrow.expired, escrow.disputed, escrow.dispute_pending_mediation,
        escrow.resolved, escrow.accepted, escrow.delivered, escrow.approved,
        escrow.partial_release, escrow.evidence_submitted, escrow.evidence_requested,
        escrow.bundle_exported, escrow.offer_made, escrow.deadline_changed, escrow.frozen,
        escrow.paused, escrow.resumed
    }'::text[])[get_byte(content, 0)];

    CREATE FUNCTION packed_id(content bytea, n int) RETURNS text
    LANGUAGE sql IMMUTABLE PARALLEL SAFE
    RETURN CASE WHEN n < get_byte(content, 1)
                THEN encode(substr(content, 3 + 16 * n, 16), 'hex')::uuid::text ELSE '' END;

    -- Only text has `replace`. The escaped form of a byte never contains a mark.
    CREATE FUNCTION packed_payload(content bytea, subject uuid) RETURNS bytea
    LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE AS $body$
    DECLARE
        payload text := encode(substr(content, 3 + 16 * get_byte(content, 1)), 'escape');
    BEGIN
        payload := replace(payload, E'\177u', E'\012\177a\022\177s');
        payload := replace(payload, E'\177o', E'\012\177k\022\177a');
        payload := replace(payload, E'\177n', E'\\242\001\\000\\250\001\001');
        payload := replace(payload, E'\177e', E'\177t\022\014\010');
        payload := replace(payload, E'\177q', E'\\250\001\001"\007request*');
        payload := replace(payload, E'\177r', E':\010releasedB\014\010');
        payload := replace(payload, E'\177h', E':\004heldB\014\010');
        payload := replace(payload, E'\177p', E'\012\177s\022\177k\032\177a"\003');
        payload := replace(payload, E'\177b', '$' || packed_id(content, 2));
        payload := replace(payload, E'\177a', '$' || packed_id(content, 1));
        payload := replace(payload, E'\177t', packed_type(content));
        payload := replace(payload, E'\177k', '$' || packed_id(content, 0));
        payload := replace(payload, E'\177s', '$' || subject::text);
        RETURN decode(replace(payload, E'\177z', E'\177'), 'escape');
    END $body$;
"""

_TABLE = """
    CREATE TABLE {table} (
        number bigint,
        stream smallint,
        subject uuid NOT NULL,
        previous_hash bytea NOT NULL,  -- whole in events 1, 9, 17, ..., and else its first 4 bytes
        content bytea NOT NULL,
        trace text,
        PRIMARY KEY (stream, number) WITH (fillfactor = 100)  -- each stream grows only at its end
    );
"""
# With a table for each topic, a branch needs no condition, and PostgreSQL merges them by index.
_BRANCH = """
    UNION ALL
    SELECT '{topic}'::text COLLATE "C", stream, number, packed_type(content), subject::text,
           packed_id(content, 0), packed_payload(content, subject), previous_hash,
           coalesce(trace, '')
    FROM {table}
"""

_VIEWS = r"""
    CREATE VIEW abridged_events AS SELECT {columns} FROM plain_events {branches};

    -- A short hash stays short if the events before it do not give a hash that begins with it.
    CREATE FUNCTION whole_previous_hash(of_topic text, of_stream smallint, of_number bigint)
    RETURNS bytea LANGUAGE plpgsql STABLE COST 1000 AS $$
    DECLARE
        e record;
        hash bytea;
    BEGIN
        FOR e IN
            SELECT * FROM abridged_events WHERE topic = of_topic AND stream = of_stream
                AND number BETWEEN of_number - (of_number - 1) % 8 AND of_number ORDER BY number
        LOOP
            IF e.previous_hash IS DISTINCT FROM substr(hash, 1, 4) THEN
                hash := e.previous_hash;
            END IF;
            EXIT WHEN e.number = of_number;
            hash := sha256(hash || convert_to(format(
                E'\n%s %s %s %s %s %s\n', e.topic, e.stream, e.number, e.type, e.subject, e.key
            ), 'UTF8') || e.payload);
        END LOOP;
        RETURN hash;
    END $$;

    CREATE VIEW events AS
    SELECT topic, stream, number, type, subject, key, payload,
           CASE length(previous_hash) WHEN 4 THEN whole_previous_hash(topic, stream, number)
                ELSE previous_hash END AS previous_hash,
           trace
    FROM abridged_events;
"""

_DELETE = """
    DELETE FROM {table} WHERE OLD.topic = '{topic}' AND stream = OLD.stream AND number = OLD.number;
"""
_WRITING = """
    CREATE FUNCTION write_event() RETURNS trigger LANGUAGE plpgsql AS $$
    BEGIN
        IF TG_OP <> 'INSERT' THEN
            DELETE FROM plain_events
            WHERE topic = OLD.topic AND stream = OLD.stream AND number = OLD.number;
            {deletes}
        END IF;
        IF TG_OP = 'DELETE' THEN
            RETURN OLD;
        END IF;
        INSERT INTO plain_events ({columns}) VALUES (NEW.*);
        RETURN NEW;
    END $$;

    CREATE TRIGGER write_event INSTEAD OF INSERT OR UPDATE OR DELETE ON events
    FOR EACH ROW EXECUTE FUNCTION write_event();
"""

# What other roles may do stays with the renamed table, so it is granted again.
_GRANTS = """
    DO $$
    DECLARE
        given record;
    BEGIN
        FOR given IN
            SELECT privilege_type,
                   CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END AS role
            FROM pg_class, aclexplode(relacl) WHERE oid = 'plain_events'::regclass
        LOOP
            EXECUTE format(
                'GRANT %s ON events, abridged_events, {tables} TO %s',
                given.privilege_type, given.role
            );
        END LOOP;
    END $$;
"""


def pack_topics(tables: Mapping[str, str]) -> None:
    """`tables` names the new table of each topic."""

    def for_each(sql: str) -> str:
        return "".join(sql.format(topic=topic, table=table) for topic, table in tables.items())

    run_script(
        "ALTER TABLE events RENAME TO plain_events;"
        + _UNPACKING
        + for_each(_TABLE)
        + _VIEWS.format(columns=_COLUMNS, branches=for_each(_BRANCH))
        + _WRITING.format(columns=_COLUMNS, deletes=for_each(_DELETE))
        + _GRANTS.format(tables=", ".join(tables.values()))
    )
