"""How many cases are closed, so that a list need not count them."""

from clearhouse_runtime.migrate import run_script

revision = "mediator_0003"
down_revision = "mediator_0002"


def upgrade() -> None:
    run_script("""
        -- A case is closed for good, by a batch that holds the stream of its escrow.
        CREATE TABLE closed_cases (stream smallint PRIMARY KEY, count bigint NOT NULL);
        CREATE FUNCTION count_closed() RETURNS trigger LANGUAGE plpgsql AS $$
        BEGIN
            IF OLD.status IS DISTINCT FROM 'resolved' THEN
                INSERT INTO closed_cases VALUES (get_byte(uuid_send(NEW.escrow_id), 15) % 8, 1)
                ON CONFLICT (stream) DO UPDATE SET count = closed_cases.count + 1;
            END IF;
            RETURN NULL;
        END $$;
        CREATE TRIGGER count_closed AFTER INSERT OR UPDATE OF status ON cases
        FOR EACH ROW WHEN (NEW.status = 'resolved') EXECUTE FUNCTION count_closed();
        INSERT INTO closed_cases SELECT 0, count(*) FROM cases WHERE status = 'resolved';
    """)
