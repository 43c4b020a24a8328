"""Fills an exchange's databases with the rows that a long life would have left there.

The rows are written in SQL, past the triggers, since the API would need most of an hour. They have
the real shapes and sizes, but made-up hashes and balances: an audit of them fails.
"""

import asyncio
from collections.abc import Mapping
from typing import NamedTuple

import asyncpg

from clearhouse_escrow.migrations.escrow_0004_tallies import COLUMNS, TALLY
from clearhouse_ledger.statements import subtotals
from clearhouse_runtime.database import Database


class Seed(NamedTuple):
    accounts: int
    escrows: int
    whale_id: str
    """A real account. It is requester of a tenth of the escrows and provider of another, all of
    them in the older half."""
    apart_s: int = 1
    """The time from one escrow to the next."""


# Ids of version 7, `apart_s` apart and ending an hour ago, whose last byte is that of `beside`.
_PRELUDE = """
    SET session_replication_role = replica;
    SET synchronous_commit = off;
    CREATE FUNCTION pg_temp.id(n bigint, beside bigint) RETURNS uuid LANGUAGE sql AS $$
        SELECT (lpad(to_hex({first_ms} + n * 1000 * {apart_s}), 12, '0') || '7000'
                || left(md5(n::text), 14) || lpad(to_hex(beside % 256), 2, '0'))::uuid
    $$;
    CREATE TEMP VIEW deals AS
    SELECT n, pg_temp.id(n, payer) AS id,
           to_timestamp({first_ms} / 1000 + n * {apart_s}) AS at,
           payer % 8 AS stream, n % 20 = 7 AS is_open, n % 1000 = 3 AS was_disputed,
           CASE WHEN turn = 0 THEN '{whale_id}' ELSE pg_temp.id(payer, payer) END AS requester_id,
           CASE WHEN turn = 1 THEN '{whale_id}' ELSE pg_temp.id(payee, payee) END AS provider_id
    FROM (
        SELECT n, turn,
               CASE WHEN turn = 0 THEN {whale_byte} ELSE n * 7919 % {accounts} END AS payer,
               (n * 7919 + 1) % {accounts} AS payee
        FROM generate_series(1::bigint, {escrows}) n,
             LATERAL (SELECT CASE WHEN n <= {escrows} / 2 THEN n % 5 END AS turn) whales
    ) parties;
"""
# Numbers below 1, which no consumer asks for. The content is an order's code, a key and filler.
_EVENTS = """
    INSERT INTO {table}
    SELECT 2 * (n - {{escrows}}) - step, stream, id, substr(sha256(uuid_send(id)), 1, 8),
           int2send(257::smallint) || uuid_send(requester_id)
               || convert_to(left(repeat(md5(n::text), 3), {size}), 'UTF8'), ''
    FROM deals, generate_series(1, 2) step;
"""
_SCRIPTS = {
    "gateway": """
        INSERT INTO accounts (id, bot_name, name_key, developer_id, developer_name, contact_email,
                              skills, starter_due)
        SELECT pg_temp.id(n, n), 'seed-' || n, 'seed-' || n, 'seed', 'Seed', 'seed@example.com',
               ARRAY['skill-' || n % 100], 0
        FROM generate_series(0::bigint, {accounts} - 1) n;
        INSERT INTO skills SELECT skills[1], id FROM accounts WHERE developer_id = 'seed';
        INSERT INTO api_keys SELECT left(md5(bot_name), 16), id, sha512(uuid_send(id))
        FROM accounts WHERE developer_id = 'seed';
        UPDATE census SET total = total + {accounts}, active = active + {accounts};
    """,
    "escrow": f"""
        INSERT INTO escrows (id, requester_id, provider_id, currency, amount, fee, created_at,
                             task_id, depends_on, deliverables, status, expires_at, paid,
                             fee_collected, resolved_at)
        SELECT id, requester_id, provider_id, 'ATE', 10, 1, at, 'task-' || n, '{{{{}}}}', '[]',
               CASE WHEN is_open THEN 'held' ELSE 'released' END, at + interval '90 days',
               10 * (NOT is_open)::int, (NOT is_open)::int, CASE WHEN NOT is_open THEN at END
        FROM deals;
        DELETE FROM tallies;
        WITH changes AS (SELECT {COLUMNS}, 1 AS change FROM escrows) {TALLY};
        INSERT INTO commands
        SELECT md5(n::text || step)::uuid, uuid_send(id), 0,
               convert_to(repeat(md5(n::text), 6), 'UTF8'), now() + interval '1 day'
        FROM deals, generate_series(1, 2) step;
        {_EVENTS.format(table="packed_orders", size=44)}
        {_EVENTS.format(table="packed_escrow_events", size=88)}
    """,
    "ledger": f"""
        INSERT INTO journal
        SELECT stream, 3 * (n - {{escrows}}) - step,
               overlay(id::text PLACING (4 - step)::text FROM 20)::uuid, type, 'ATE', amount,
               requester_id, from_book, to_account, to_book, id, NULL, at, sha256(uuid_send(id))
        FROM deals, LATERAL (VALUES
            (3, 'escrow_hold', 11, 'available', requester_id, 'held'),
            (2, 'escrow_release', 10, 'held', provider_id, 'available'),
            (1, 'fee', 1, 'held', '00000000-0000-0000-0002-000000000000', 'available')
        ) AS line(step, type, amount, from_book, to_account, to_book)
        WHERE step = 3 OR NOT is_open;
        INSERT INTO holds SELECT id, requester_id, 'ATE', 11 FROM deals WHERE is_open;
        INSERT INTO balances SELECT pg_temp.id(n, n), 'ATE', 100, 0, 0, 0
        FROM generate_series(0::bigint, {{accounts}} - 1) n;
        {_EVENTS.format(table="packed_outcomes", size=22)}
    """,
    "reputation": """
        INSERT INTO history SELECT provider_id, id, id, 1, 0.9, false, at FROM deals;
        INSERT INTO scores SELECT pg_temp.id(n, n), 0.9, 10
        FROM generate_series(0::bigint, {accounts} - 1) n;
        INSERT INTO trust_records SELECT account_id, 1, 1, 1, 0, 10, 10 FROM scores;
        INSERT INTO trade_totals SELECT DISTINCT provider_id, requester_id, 0.1, 0, 0, 0, 0, 0
        FROM deals;
    """,
    "mediator": """
        INSERT INTO cases (id, escrow_id, requester_id, provider_id, currency, amount, reason,
                           opened_at, status, stage, resolution, resolved_at, review_at)
        SELECT id, id, requester_id, provider_id, 'ATE', 10, 'Late', at, 'resolved', 'closed',
               'release', at, NULL
        FROM deals WHERE was_disputed;
        INSERT INTO closed_cases SELECT 8, count(*) FROM deals WHERE was_disputed;
    """,
}


async def seed(superuser_url: str, database_urls: Mapping[str, str], what: Seed) -> None:
    """Fills the databases of the services in `database_urls`."""

    async def fill(service: str, script: str) -> None:
        db = await asyncpg.connect(
            superuser_url, database=database_urls[service].rpartition("/")[2]
        )
        try:
            now_ms = await db.fetchval("SELECT extract(epoch FROM now())::bigint * 1000")
            first_ms = now_ms - 1000 * (max(what.escrows, what.accounts) * what.apart_s + 3600)
            whale_byte = int(what.whale_id[-2:], 16)
            values = what._asdict() | {"first_ms": first_ms, "whale_byte": whale_byte}
            await db.execute((_PRELUDE + script).format(**values))
            await db.execute("VACUUM ANALYZE")
        finally:
            await db.close()

    await asyncio.gather(*(fill(*each) for each in _SCRIPTS.items() if each[0] in database_urls))


async def wait_for_subtotals(ledger_url: str) -> None:
    """Waits until the ledger has summed the seeded journal, as it sums an older release's."""
    async with Database.open(ledger_url, 1) as ledger:
        while await subtotals.due(ledger):  # noqa: ASYNC110
            await asyncio.sleep(0.5)


async def checkpoint(superuser_url: str) -> None:
    """Writes the seeded rows to disk, so that this does not happen during a measurement."""
    db = await asyncpg.connect(superuser_url, database="postgres")
    await db.execute("CHECKPOINT")
    await db.close()
