"""History leaves for files and comes back. The tests share one exchange, and run in order."""

import asyncio
import contextlib
import gzip
import hashlib
import json
import resource
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime
from types import SimpleNamespace

import psycopg
import pytest
import redis

from clearhouse_cli.ops.audit import report
from clearhouse_cli.ops.deployment import Deployment
from clearhouse_contracts.services import ServiceName
from clearhouse_ledger.statements import subtotals
from tests.faults.test_audit import damaged
from tests.support import market
from tests.support.stack import CLEARHOUSE, clearhouse, environment
from tests.support.waiting import eventually

TABLES = [
    ("escrow", "escrows"),
    ("escrow", "documents"),
    ("escrow", "submissions"),
    ("escrow", "events"),
    ("ledger", "journal"),
    ("ledger", "events"),
    ("reputation", "history"),
    ("marketplace", "events"),
]


def now():
    return datetime.now(UTC).isoformat()


def archiving(exchange, directory, *options, **popen):
    command = [*CLEARHOUSE, "archive", f"--data-dir={exchange.data_dir}", f"--to={directory}"]
    return subprocess.Popen(
        [*command, *(options or ["--older-than=0s"])],
        env=environment() | {"PYTHONDONTWRITEBYTECODE": "1"},  # A full disk would cut those short.
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        **popen,
    )


def output_of(process, status=0):
    output, _ = process.communicate(timeout=120)
    assert process.returncode == status, output
    return output


def rows_of(exchange):
    return {
        (service, table): set(exchange.sql(service, f"SELECT t::text FROM {table} t"))
        for service, table in TABLES
    }


@pytest.fixture
def audit(exchange, capsys):
    """Returns the output, which is empty of `FAILED` exactly if nothing was found."""

    def run(*directories):
        capsys.readouterr()
        deployment = Deployment.find(exchange.data_dir)
        found = asyncio.run(report.audit(deployment, list(ServiceName), 20, directories))
        output = capsys.readouterr().out
        assert bool(found) == ("FAILED" in output)
        return output

    return run


@pytest.fixture(scope="module")
def past(exchange, tmp_path_factory):
    """Each kind of escrow, a moment, and one more escrow after it."""
    ann, ben = exchange.register(funds=100_000, daily_spend_limit=50_000), exchange.register(1000)
    token = ann.delegate(scope="settlement:transact", per_session=100, per_hour=90)
    made = {"open": ann.hold(ben), "upstream": ann.hold(ben)}
    made["dependent"] = ann.hold(ben, depends_on=[made["upstream"]])
    made["keyed"] = ann.hold(ben, key="once", metadata={"exact": 0.1, "text": "a\n\u2028ü"})
    made["by_token"] = token.hold(ben, 70)
    made["delivered"], made["refunded"] = ann.hold(ben), ann.hold(ben)
    made["agreed"] = ann.hold(ben, 40, protection={"bond": 20})
    for name in "delivered", "agreed":
        ben.deliver(made[name]).expect()
    for name in "upstream", "keyed", "by_token", "delivered":
        ann.release(made[name]).expect()
    ann.refund(made["refunded"]).expect()
    ann.dispute(made["agreed"]).expect()
    ann.testify(made["agreed"]).expect(201)
    ann.offer(made["agreed"], 75).expect()
    ben.offer(made["agreed"], 60).expect()
    market.enlist(ben, market.card(skill := market.unique()))
    market.bid(ben, work_id := market.post(ann, skill)).expect(201)
    ann.post(f"/work/{work_id}/award", auto_award=True).expect()
    made["contract"] = exchange.sql("marketplace", "SELECT escrow_id::text FROM work")[0][0]
    ann.release(made["contract"]).expect()
    deposit = {"account_id": ann.id, "amount": 5, "reference": "wire-1"}
    exchange.operator.post("/exchange/deposit", **deposit).expect(201)
    for _ in range(12):
        ann.pay(ben).expect()
    moment = now()
    ann.release(late := ann.hold(ben)).expect()
    asyncio.run(sum_in_blocks(Deployment.find(exchange.data_dir)))
    directory = tmp_path_factory.mktemp("archive")
    return SimpleNamespace(**locals(), **made)


async def sum_in_blocks(deployment):
    """Gives the journal blocks that end before the moment, and one that reaches across it."""
    async with deployment.database("ledger") as database:
        await subtotals.add_blocks(database, 20)
        for stream, after_number in (await subtotals.due(database, 20)).items():
            await database.fetch(subtotals.ADD_BLOCK, stream, after_number, 1000)


def reports(exchange, past):
    period = {"from": past.moment, "to": past.end}
    answers = [
        past.ann.get("/exchange/statement", **period).expect(),
        past.ben.get("/exchange/statement", **period).expect(),
        exchange.operator.get("/exchange/trial-balance", at=past.moment).expect(),
        past.ann.balance(),
        past.ann.view(past.token),
        past.ann.get(f"/exchange/escrow/{past.open}/history").expect(),
        {"total": past.ann.get("/exchange/escrows").expect()["total"]},
    ]
    return [{k: v for k, v in each.items() if k != "archived_before"} for each in answers]


@pytest.mark.parametrize(
    ("options", "naming"),
    [(["--dry-run"], "Give either"), (["--before=2999-01-01"], "in the future")],
)
def test_a_wrong_time_is_refused(exchange, past, options, naming):
    assert naming in output_of(archiving(exchange, past.directory, *options), 1)


def test_nothing_leaves_in_a_dry_run_on_a_full_disk_or_while_a_consumer_lags(exchange, past, audit):
    assert "NOTICE" not in audit()
    past.end, past.rows = now(), rows_of(exchange)
    past.reports = reports(exchange, past)
    past.whole_statement = past.ann.get("/exchange/statement", to=past.end).expect()
    before = f"--before={past.moment}"
    dry_run = output_of(archiving(exchange, past.directory, before, "--dry-run"))
    assert "Would archive 18 escrows" in dry_run
    assert not list(past.directory.iterdir())

    def fill_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))

    full = archiving(exchange, past.directory, before, preexec_fn=fill_disk)
    assert "Cannot write" in output_of(full, 1)
    assert not [each for each in past.directory.rglob("*") if each.is_file()]
    assert rows_of(exchange) == past.rows
    with exchange.frozen("reputation"):
        exchange.register().hold(past.ben)
        lagging = archiving(exchange, past.directory, before, "--patience=0")
        assert "reputation has not applied events" in output_of(lagging, 1)


@pytest.mark.parametrize(
    ("service", "table"),
    [("escrow", "archive_files"), ("ledger", "archive_files"), ("ledger", "archived_positions")],
)
def test_a_run_that_is_killed_leaves_the_books_whole(exchange, past, audit, service, table):
    waits = "SELECT 1 FROM pg_locks WHERE NOT granted AND relation = %s::regclass"
    with exchange.locked(service, table):
        run = archiving(exchange, past.directory, f"--before={past.moment}")
        eventually(lambda: exchange.sql(service, waits, table) or run.poll() is not None, 60)
        run.kill()
        output_of(run, -9)
    assert "FAILED" not in audit(past.directory)
    assert reports(exchange, past) == past.reports


def test_the_next_run_finishes_and_says_what_stays(exchange, past, audit):
    output = output_of(archiving(exchange, past.directory, f"--before={past.moment}"))
    assert f"still open (2): {past.open}, {past.dependent}" in output
    assert f"depends on it (1): {past.upstream}" in output
    sql = "SELECT id::text FROM escrows WHERE requester_id = %s"
    staying = {past.open, past.dependent, past.upstream, past.late}
    assert {row[0] for row in exchange.sql("escrow", sql, past.ann.id)} == staying
    left = rows_of(exchange)
    for table in TABLES[:-1]:
        assert len(left[table] & past.rows[table]) < len(past.rows[table]) * 0.6, table
    assert reports(exchange, past) == past.reports
    without, with_files = audit(), audit(past.directory)
    assert "FAILED" not in without + with_files
    assert "The archive was not read" in without
    assert "NOTICE" not in with_files


def test_standard_tools_read_the_files(past):
    subprocess.run(["sha256sum", "--check", "SHA256SUMS"], cwd=past.directory, check=True)
    (path,) = past.directory.glob("escrow/escrows/*/*.jsonl.gz")
    header, *lines = map(json.loads, gzip.decompress(path.read_bytes()).splitlines())
    assert (header["format"], header["version"]) == ("clearhouse-archive", 1)
    assert past.keyed in [each["row"]["id"] for each in lines if each["table"] == "escrows"]


def test_a_read_of_archived_history_says_so(exchange, past):
    ann, moment = past.ann, past.moment.replace("+00:00", "Z")
    for answer in (
        ann.get(f"/exchange/escrows/{past.keyed}"),
        ann.get(f"/disputes/{past.agreed}"),
        ann.get(f"/exchange/escrow/{past.keyed}/compliance-bundle"),
        ann.release(past.keyed),
        ann.create(past.ben, depends_on=[past.keyed]),
    ):
        error = answer.refused("ESCROW_NOT_FOUND", "archived")
        assert error["details"]["archived_before"] == moment
    for answer in (
        ann.get("/exchange/statement", **{"from": "2020-01-01"}),
        ann.get("/exchange/statement", format="csv"),
        ann.get("/exchange/transactions", **{"from": "2020-01-01"}),
        exchange.operator.get("/exchange/trial-balance", at="2020-01-01"),
    ):
        answer.refused("ARCHIVED", moment)
    assert ann.get("/exchange/statement").expect()["from"] == moment
    for path in "/exchange/escrows", "/exchange/transactions", f"/reputation/{past.ben.id}/history":
        assert ann.get(path).expect()["archived_before"] == moment
    assert ann.get(f"/work/{past.work_id}").expect()
    assert "archived_before" not in exchange.register().get("/exchange/statement").expect()


def test_no_money_moves_twice_and_no_limit_resets(exchange, past):
    ann, ben, money = past.ann, past.ben, past.ann.money()
    metadata = {"exact": 0.1, "text": "a\n\u2028ü"}
    assert ann.hold(ben, key="once", metadata=metadata) == past.keyed
    exchange.operator.post("/exchange/deposit", **past.deposit)
    redis.Redis.from_url(exchange.settings_of("gateway")["REDIS_URL"]).flushall()
    for spender, amount, remaining in (past.token, 21, 20), (ann, 50_000, 50_000 - 340):
        error = spender.create(ben, amount).refused("SPENDING_LIMIT_EXCEEDED")
        assert error["details"]["remaining"] == remaining
    assert ann.money() == money


@pytest.mark.parametrize(
    "statement",
    [
        "DELETE FROM journal WHERE hold_id = '{late}'",
        "TRUNCATE journal",
        "INSERT INTO archive_files (name, kind, sha256, size_bytes, row_count)"
        " VALUES ('x', 'journal', '', 0, 1); DELETE FROM journal WHERE hold_id = '{open}'",
    ],
)
def test_the_journal_refuses_any_other_deletion(exchange, past, statement):
    with pytest.raises(psycopg.IntegrityError, match="only by a new posting"):
        exchange.sql("ledger", statement.format(**vars(past)))


@contextlib.contextmanager
def replaced(path, content):
    kept = path.read_bytes()
    path.unlink() if content is None else path.write_bytes(content)
    try:
        yield
    finally:
        path.write_bytes(kept)


def test_a_damaged_file_is_named(exchange, past, audit):
    (escrows,), (lines,) = (list(past.directory.glob(f"*/{k}/*/*")) for k in ("escrows", "journal"))
    events, other = sorted(past.directory.glob("escrow/events/*/*/*"))[:2]
    flipped = bytearray(escrows.read_bytes())
    flipped[50] ^= 1
    with (
        replaced(escrows, flipped),
        replaced(lines, lines.read_bytes()[:-1]),
        replaced(events, None),
        replaced(other, lines.read_bytes()),
    ):
        output = audit(past.directory)
        refused = clearhouse("unarchive", "--from", past.directory, "--data-dir", exchange.data_dir)
    assert f"{escrows} has been changed" in output
    assert f"{lines} has {lines.stat().st_size - 1} bytes" in output
    assert f"{events.name} is missing" in output
    assert f"{other} has " in output
    assert "Nothing was changed" in refused.stderr


@pytest.mark.parametrize(
    ("files", "old", "new", "finding"),
    [
        ("ledger/journal/*/*", b'"amount":70,', b'"amount":71,', "does not match its hash"),
        ("escrow/escrows/*/*", b'"paid":70,', b'"paid":7,', "has paid 7, but the journal says 70"),
        ("escrow/events/*escrow*/*/*", b"escrow.released", b"escrow.refunded", "is broken just"),
    ],
)
def test_a_file_that_is_forged_with_its_checksum_is_found(
    exchange, past, audit, files, old, new, finding
):
    path = next(e for e in past.directory.glob(files) if old in gzip.decompress(e.read_bytes()))
    forged = gzip.compress(gzip.decompress(path.read_bytes()).replace(old, new))
    statement = f"""
        UPDATE archive_files SET sha256 = '{{}}', size_bytes = {{}} WHERE name LIKE '%%{path.name}'
    """
    service = files.partition("/")[0]

    def record(content):
        exchange.sql(service, statement.format(hashlib.sha256(content).hexdigest(), len(content)))

    with replaced(path, forged):
        record(forged)
        output = audit(past.directory)
    record(path.read_bytes())
    assert finding in output


@pytest.mark.parametrize(
    ("service", "table", "statement", "finding"),
    [
        ("ledger", "archived_balances", "UPDATE {} SET available = available + 1", "journal says"),
        ("ledger", "journal_links", "UPDATE {} SET previous_hash = 'x'", "hash chain breaks"),
        ("ledger", "journal", "DELETE FROM {} WHERE reference = 'wire-1'", "were archived"),
        ("ledger", "account_subtotals", "UPDATE {} SET change = 1", "The opening subtotal"),
        ("escrow", "plain_events", "UPDATE {} SET key = 'x'", "is not as it was archived"),
        ("escrow", "archived_positions", "UPDATE {} SET hash = 'x'", "is broken just before"),
    ],
)
def test_tampering_with_what_stayed_is_found_without_the_files(
    exchange, past, audit, service, table, statement, finding
):
    with damaged(exchange, service, table, statement.format(table)):
        assert finding in audit()


def test_a_consumer_from_zero_stops_until_all_is_back(exchange, past, audit):
    exchange.sql("reputation", "UPDATE positions SET number = number + 1000")
    refused = clearhouse("recover", "--credentials=keep", "--data-dir", exchange.data_dir)
    assert "First run: clearhouse unarchive" in refused.stderr
    exchange.sql("reputation", "UPDATE positions SET number = number - 1000")
    exchange.sql("reputation", "UPDATE positions SET stopped_because = NULL")
    exchange.sql("webhook-dispatcher", "UPDATE positions SET number = 0, hash = ''")
    stopped = "SELECT stopped_because FROM positions WHERE stopped_because IS NOT NULL"
    (reason,), *_ = eventually(lambda: exchange.sql("webhook-dispatcher", stopped))
    assert "clearhouse unarchive brings them back" in reason

    back = clearhouse("unarchive", "--from", past.directory, "--data-dir", exchange.data_dir)
    assert "18 escrows" in back.stdout, back.stderr
    eventually(lambda: not exchange.sql("webhook-dispatcher", stopped))
    found = rows_of(exchange)
    for table, rows in past.rows.items():
        assert rows - found[table] == set(), table
    assert past.ann.get("/exchange/statement", to=past.end).expect() == past.whole_statement
    assert reports(exchange, past) == past.reports
    assert not {"FAILED", "NOTICE"} & set(audit().split())


def test_two_runs_at_once_under_load_after_a_widening(exchange, past, audit):
    done = threading.Event()
    assert clearhouse("widen", 16, "--data-dir", exchange.data_dir).returncode == 0
    past.ann.release(past.open).expect()
    past.ann.hold(past.ben)  # The escrow with a stream's last line would stay.

    def trade(agent):
        """Each escrow depends on the last, which a run may be about to take."""
        last = []
        for _ in range(5000):
            answer = agent.create(past.ben, 1, depends_on=last)
            if answer.status != 201:
                answer.refused("ESCROW_NOT_FOUND", "archived")
                answer = agent.create(past.ben, 1)
            last = [answer.expect(201)["escrow_id"]]
            agent.release(last[0]).expect()
            if done.is_set():
                return

    agents = [exchange.register(funds=20_000) for _ in range(4)]
    with ThreadPoolExecutor(len(agents)) as pool:
        trading = [pool.submit(trade, agent) for agent in agents]
        try:
            runs = [archiving(exchange, past.directory) for _ in range(2)]
            eventually(lambda: exchange.sql("escrow", "SELECT 1 FROM archive_files"), 60)
            assert "FAILED" not in audit(past.directory)
            for run in runs:
                output_of(run)
        finally:
            done.set()
        for each in trading:
            each.result()
    done = clearhouse("audit", "--archive", past.directory, "--data-dir", exchange.data_dir)
    assert done.returncode == 0, done.stdout
    assert "ok      Each archived escrow was paid out once" in done.stdout
    past.ann.get(f"/exchange/escrows/{past.open}").refused("ESCROW_NOT_FOUND", "archived")


def test_spends_that_have_left_the_rolling_windows_become_one_sum(exchange, past, audit, tmp_path):
    exchange.sql(
        "escrow",
        "UPDATE archived_spending SET minute = minute - '2 days'::interval,"
        " spent_at = spent_at - '2 days'::interval",
    )
    past.second_directory = tmp_path
    for _ in range(2):
        past.ann.pay(past.ben).expect()
    assert "are not in this directory" in output_of(archiving(exchange, tmp_path))
    sql = "SELECT minute::text, amount FROM archived_spending WHERE holders <> '{}'"
    assert exchange.sql("escrow", sql) == [("-infinity", 70)]
    assert "FAILED" not in audit(past.directory, tmp_path)


def test_an_escrow_that_is_open_at_one_run_leaves_in_the_next_and_a_huge_one_stays(
    exchange, past, audit
):
    ann, ben, directories = past.ann, past.ben, (past.directory, past.second_directory)

    def pay_and_archive():
        for _ in range(5):  # Events leave in groups of eight.
            ann.pay(ben).expect()
        return output_of(archiving(exchange, past.directory))

    straddling, huge = ann.hold(ben), ann.hold(ben)
    for letter in "abc":
        ben.deliver(huge, letter * (9 * 2**19)).expect()
    ann.release(huge).expect()
    assert f"more than 12 MiB of documents (1): {huge}" in pay_and_archive()
    ann.release(straddling).expect()
    pay_and_archive()
    assert not exchange.sql("escrow", "SELECT 1 FROM events WHERE subject = %s", straddling)
    assert "FAILED" not in audit(*directories)

    sources = [f"--from={each}" for each in directories]
    back = clearhouse("unarchive", *sources, "--data-dir", exchange.data_dir)
    assert back.returncode == 0, back.stderr
    assert ann.status_of(straddling) == "released"
    assert "FAILED" not in audit()
