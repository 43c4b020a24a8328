"""What tells this database from a restored copy of it."""

from clearhouse_runtime.migrate import run_script

revision = "gateway_0003"
down_revision = "gateway_0002"

WITHDRAWALS = {
    "api_keys": "UPDATE OR DELETE",
    "accounts": "UPDATE OF status, certified",
    "tokens": "UPDATE OF revoked_at",
    "bans": "INSERT",
    "signing_keys": "DELETE",
}


def upgrade() -> None:
    run_script("""
        -- The row says where it is and which transaction wrote it. In a copy, that is not so.
        CREATE TABLE origin (
            id uuid NOT NULL,
            written_by xid NOT NULL DEFAULT pg_current_xact_id()::xid,
            place text NOT NULL,
            timeline text
        );
        CREATE FUNCTION place_of_origin() RETURNS text LANGUAGE sql STABLE AS $$
            SELECT oid || '/' || 'origin'::regclass::oid FROM pg_database
            WHERE datname = current_database()
        $$;
        -- NULL on a standby, and on managed servers that keep their WAL to themselves.
        CREATE FUNCTION current_timeline() RETURNS text LANGUAGE plpgsql AS $$
        BEGIN
            RETURN left(pg_walfile_name(pg_current_wal_lsn()), 8);
        EXCEPTION WHEN OTHERS THEN
            RETURN NULL;
        END $$;
        INSERT INTO origin (id, place, timeline)
        VALUES (gen_random_uuid(), place_of_origin(), current_timeline());

        CREATE TABLE withdrawals (count bigint NOT NULL, doubt text);
        INSERT INTO withdrawals VALUES (0);
        CREATE FUNCTION count_withdrawal() RETURNS trigger LANGUAGE plpgsql AS $$
        BEGIN
            UPDATE withdrawals SET count = count + 1;
            RETURN NULL;
        END $$;
    """)
    for table, change in WITHDRAWALS.items():
        # At the commit, so that the counter is the last lock taken and cannot deadlock.
        run_script(f"""
            CREATE CONSTRAINT TRIGGER count_withdrawal AFTER {change} ON {table}
            INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION count_withdrawal()
        """)
