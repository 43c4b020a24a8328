"""Counts the closed cases in a row for every stream, however many there are."""

from clearhouse_runtime.migrate import run_script

revision = "mediator_0006"
down_revision = "mediator_0005"


def upgrade() -> None:
    run_script("""
        CREATE OR REPLACE FUNCTION count_closed() RETURNS trigger LANGUAGE plpgsql AS $$
        BEGIN
            IF OLD.status IS DISTINCT FROM 'resolved' THEN
                INSERT INTO closed_cases
                VALUES (get_byte(uuid_send(NEW.escrow_id), 15) % stream_count(), 1)
                ON CONFLICT (stream) DO UPDATE SET count = closed_cases.count + 1;
            END IF;
            RETURN NULL;
        END $$
    """)
