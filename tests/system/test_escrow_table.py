"""The SQL that is derived from the escrow's model, against the migrated table."""

from datetime import UTC, datetime

import asyncpg
import pytest

from clearhouse_escrow import columns, store
from clearhouse_escrow.model import Acceptance, Bonds, Deadlines, Draft, Escrow, Protection, Status
from clearhouse_escrow.unit_of_work import UnitOfWork
from clearhouse_runtime.database import set_codecs
from clearhouse_runtime.writes import Writes
from tests.support.escrows import NOW, PLAIN, WITH_EVERYTHING, uuid

pytestmark = pytest.mark.anyio


@pytest.fixture
async def db(exchange):
    """Inside one transaction, in which an empty copy hides the table that the service uses."""
    db = await asyncpg.connect(exchange.manifest["databases"]["escrow"], statement_cache_size=0)
    await set_codecs(db)
    async with db.transaction():
        await db.execute("CREATE TEMP TABLE escrows (LIKE escrows INCLUDING ALL) ON COMMIT DROP")
        yield db
    await db.close()


async def save(db, created=(), changed=(), loaded=()):
    uow, writes = UnitOfWork([], None, NOW), Writes()
    uow.created, uow.changed = list(created), {each.id: each for each in changed}
    store.save(writes, uow, {each.id: each for each in loaded})
    sql, arguments = writes.statement("SELECT")
    await db.execute(sql, *arguments)


async def stored(db):
    rows = await db.fetch(f"SELECT {columns.select_list('deliverables')} FROM escrows ORDER BY id")
    return [columns.escrow_of(row) for row in rows]


def test_the_model_and_the_table_have_the_same_columns_and_types(exchange):
    in_table = exchange.sql(
        "escrow",
        """
        SELECT attname, replace(format_type(atttypid, NULL), ' with time zone', 'tz')
        FROM pg_attribute WHERE attrelid = 'escrows'::regclass AND attnum > 0 AND NOT attisdropped
        """,
    )
    assert sorted(in_table) == sorted((each.name, each.codec.sql_type) for each in columns.ALL)


@pytest.mark.parametrize("escrows", [[PLAIN], [PLAIN, WITH_EVERYTHING]], ids=["initial", "all"])
async def test_an_escrow_is_read_as_it_was_inserted(db, escrows):
    await save(db, created=escrows)
    assert await stored(db) == escrows
    without_json = "SELECT id FROM escrows WHERE num_nonnulls(safeguards, settling, progress) = 0"
    assert [row["id"] for row in await db.fetch(without_json)] == [PLAIN.id]


@pytest.mark.parametrize("field", sorted({each.field for each in columns.MUTABLE} - {None}))
async def test_an_update_that_knows_the_row_stores_a_change_of_any_one_field(db, field):
    await db.execute("""DO $$ DECLARE name text; BEGIN
        FOR name IN SELECT conname FROM pg_constraint
                    WHERE conrelid = 'escrows'::regclass AND contype = 'c'
        LOOP EXECUTE format('ALTER TABLE pg_temp.escrows DROP CONSTRAINT %I', name); END LOOP;
    END $$""")  # One field alone may make no valid escrow.
    before = WITH_EVERYTHING
    after = before._replace(**{field: getattr(PLAIN, field)})
    assert after != before
    await save(db, created=[before])
    await save(db, changed=[after], loaded=[before])
    assert await stored(db) == [after]


async def test_an_update_stores_the_state_and_keeps_what_was_not_loaded(db):
    given = {
        name: getattr(WITH_EVERYTHING, name) for name in Draft._fields if name in Escrow._fields
    }
    new = PLAIN._replace(id=WITH_EVERYTHING.id, **given)
    await save(db, created=[PLAIN, new])
    await save(db, changed=[WITH_EVERYTHING._replace(deliverables=None)])
    assert await stored(db) == [PLAIN, WITH_EVERYTHING]


async def test_the_sweep_finds_no_escrow_that_it_would_leave_as_it_is(db):
    past = datetime(2020, 1, 1, tzinfo=UTC)
    overdue = PLAIN._replace(status=Status.HELD, expires_at=past)
    accepting = overdue._replace(
        id=uuid(11), protection=Protection(5, 1, 1), bonds=Bonds(Acceptance(None, past))
    )
    undecided, ruled = (
        overdue._replace(
            id=uuid(n), status=Status.DISPUTED, deadlines=Deadlines(past, decide_by=past)
        )
        for n in (12, 13)
    )
    await save(db, created=[overdue, accepting, undecided, ruled])
    as_the_last_release_does = "UPDATE escrows SET status = 'refunded', resolved_at = now()"
    await db.execute(f"{as_the_last_release_does} WHERE id = $1", ruled.id)
    assert await store.find_due(db, 10, all_disputes_end=True) == [overdue.id, undecided.id]
