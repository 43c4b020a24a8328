"""A copy of the reputation service's trust scores, by which searches are ordered."""

from clearhouse_runtime.migrate import run_script

revision = "marketplace_0002"
down_revision = "marketplace_0001"


def upgrade() -> None:
    run_script("""
        -- One row: how far the copy has come. `round` counts the times that it started again.
        CREATE TABLE trust_cursor (epoch text NOT NULL, version bigint NOT NULL, round int NOT NULL)
        WITH (fillfactor = 10);
        INSERT INTO trust_cursor VALUES ('', 0, 0);

        CREATE TABLE trust (
            account_id uuid PRIMARY KEY,
            score double precision NOT NULL,
            contracts bigint NOT NULL,
            counterparties bigint NOT NULL,
            round int NOT NULL
        ) WITH (fillfactor = 70);
        CREATE INDEX trust_by_round ON trust (round);

        -- The scores that the marketplace kept itself stand until the first copy is made.
        INSERT INTO trust
        SELECT id, round(((0.9 + merit) / (3 + weight))::numeric, 3), contracts, counterparties, 0
        FROM providers WHERE weight <> 0 OR contracts <> 0;

        -- Also keeps a replica of an earlier release from writing a score of its own.
        CREATE FUNCTION copy_trust() RETURNS trigger LANGUAGE plpgsql AS $$
        BEGIN
            NEW.score = coalesce((SELECT score FROM trust WHERE account_id = NEW.provider_id), 0.3);
            RETURN NEW;
        END $$;
        CREATE TRIGGER listings_have_trust BEFORE INSERT OR UPDATE OF score ON listings
        FOR EACH ROW EXECUTE FUNCTION copy_trust();
    """)
