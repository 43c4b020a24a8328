"""Stores the number of streams, and keeps a release that knows only 8 from any other number."""

from clearhouse_runtime.migrate import run_script

revision = "runtime_0005"
down_revision = "runtime_0004"


def upgrade() -> None:
    run_script("""
        -- Each number of streams that the service has had. It only rises.
        CREATE TABLE stream_counts (
            streams smallint PRIMARY KEY CHECK (streams BETWEEN 1 AND 256),
            since timestamptz NOT NULL DEFAULT now()
        );
        CREATE FUNCTION stream_count() RETURNS int LANGUAGE plpgsql STABLE AS $$
        BEGIN
            RETURN coalesce((SELECT max(streams) FROM stream_counts), 8);
        END $$;

        -- A copy in the rows that a batch reads anyway, and that a widening locks.
        ALTER TABLE positions ADD streams smallint NOT NULL DEFAULT 8;
        ALTER TABLE replicas ADD can_widen boolean NOT NULL DEFAULT false;

        CREATE FUNCTION knows_eight_streams() RETURNS trigger LANGUAGE plpgsql AS $$
        BEGIN
            PERFORM pg_advisory_xact_lock(hashtext('streams')) WHERE TG_OP = 'INSERT';
            IF stream_count() <> 8 THEN
                -- A replica takes 57P03 for an outage, and so blames no command or event.
                RAISE 'this exchange has % streams, and this release knows only 8; upgrade it',
                    stream_count()
                    USING ERRCODE = CASE TG_OP WHEN 'INSERT' THEN '55000' ELSE '57P03' END;
            END IF;
            RETURN NULL;
        END $$;
        -- Every replica inserts into this table as it starts, if only no rows.
        CREATE TRIGGER starts_with_eight_streams BEFORE INSERT ON positions FOR EACH STATEMENT
        WHEN (current_setting('clearhouse.can_widen', true) IS DISTINCT FROM 'on')
        EXECUTE FUNCTION knows_eight_streams();
        -- One that runs already would lock the wrong streams. Each of its batches has this text.
        CREATE TRIGGER knows_eight_streams AFTER UPDATE ON positions FOR EACH ROW
        WHEN (NEW.streams <> 8 AND current_query() LIKE '%AS new(topic, stream, number, hash)%')
        EXECUTE FUNCTION knows_eight_streams();
    """)
