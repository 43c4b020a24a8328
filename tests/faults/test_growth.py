"""What a request reads does not grow with the books. PostgreSQL's own counters say so."""

import asyncio

import psycopg

from benchmarks import seeding
from benchmarks.growth import OPERATOR_READS, OWN_READS
from tests.support.payments import pay
from tests.support.waiting import eventually

ACCOUNTS, ESCROWS = 10_000, 50_000
GROWING = """
    accounts skills api_keys escrows commands journal holds balances history scores
    events plain_events packed_orders packed_outcomes packed_escrow_events
"""
ROWS_READ = """
    SELECT relname, seq_tup_read + coalesce(
        (SELECT sum(idx_tup_read) FROM pg_stat_user_indexes i WHERE i.relid = t.relid), 0)
    FROM pg_stat_user_tables t WHERE relname = ANY(%s)
"""


def rows_read(exchange):
    """A backend reports its counts when it ends, so they are ended."""
    with psycopg.connect(exchange.superuser_url, autocommit=True) as db:
        db.execute("""
            SELECT pg_terminate_backend(pid, 30000) FROM pg_stat_activity
            WHERE usename LIKE 'clearhouse%'
        """)
    return {
        (service, table): count
        for service in exchange.manifest["databases"]
        for table, count in exchange.sql(service, ROWS_READ, GROWING.split())
    }


def test_no_request_reads_more_than_a_few_pages_worth_of_rows(exchange):
    whale, bob = exchange.register(funds=1000), exchange.register()
    token = whale.delegate(per_session=100)
    what = seeding.Seed(ACCOUNTS, ESCROWS, whale.id)
    asyncio.run(seeding.seed(exchange.superuser_url, exchange.manifest["databases"], what))
    asyncio.run(seeding.wait_for_subtotals(exchange.manifest["databases"]["ledger"]))
    before = rows_read(exchange)

    pay(whale, bob)
    pay(token, bob)
    asked = [(whale, path.format(id=whale.id)) for path in OWN_READS]
    asked += [(exchange.operator, path.format(id=whale.id)) for path in OPERATOR_READS]
    asked.append((token, "/exchange/escrows"))
    answers = {}
    for caller, path in asked:
        answers[caller, path] = eventually(
            lambda c=caller, p=path: (got := c.request("GET", p)).status == 200 and got.json
        )

    read = {table: count - before[table] for table, count in rows_read(exchange).items()}
    assert {table: count for table, count in read.items() if count >= ESCROWS // 25} == {}
    assert any(read.values())
    assert answers[whale, "/exchange/escrows"]["total"] == ESCROWS // 5 + 2
    assert answers[token, "/exchange/escrows"]["total"] == ESCROWS // 10 + 1
    assert answers[exchange.operator, "/exchange/escrows"]["total"] == ESCROWS + 2
    assert answers[exchange.operator, "/disputes"]["total"] == ESCROWS // 1000
