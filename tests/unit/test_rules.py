from datetime import UTC, datetime, timedelta
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from clearhouse_contracts import ids
from clearhouse_contracts.errors import Refusal
from clearhouse_escrow import rules as escrow_rules
from clearhouse_escrow.fee_schedule import Bounds, FeeSchedule
from clearhouse_escrow.model import Caller, Draft, Escrow, Status
from clearhouse_escrow.unit_of_work import MAX_DEPENDENTS, UnitOfWork
from clearhouse_ledger import chain
from clearhouse_ledger import rules as ledger
from clearhouse_reputation import rules as reputation
from clearhouse_webhook_dispatcher.rules import RetrySchedule
from clearhouse_webhook_dispatcher.settings import DispatcherSettings

NOW = datetime(2030, 1, 1, tzinfo=UTC)
ALICE, BOB = (f"00000000-0000-7000-8000-00000000000{n}" for n in (1, 2))


def fee_schedule(percent, min_fee=1):
    return FeeSchedule(Fraction(percent), timedelta(1), {"ATE": Bounds(1, 10**12, min_fee)})


def held(name, **more):
    return Escrow(
        name, ALICE, BOB, "ATE", 10, 1, NOW, NOW + timedelta(1), status=Status.HELD, **more
    )


@pytest.mark.parametrize(
    ("percent", "amount", "fee"),
    [("0.25", 1, 1), ("0.25", 400, 1), ("0.25", 401, 2), ("1.1", 3000, 33), ("0.07", 10**4, 7)],
)
def test_the_fee_is_exact_and_rounds_up(percent, amount, fee):
    assert fee_schedule(percent).fee(amount, "ATE") == fee


def test_an_escrow_ends_at_the_very_moment_of_its_expiry():
    escrow = held("a")
    escrow_rules.release(escrow, Caller(ALICE), [], escrow.expires_at - timedelta.resolution)
    with pytest.raises(Refusal, match="already expired"):
        escrow_rules.release(escrow, Caller(ALICE), [], escrow.expires_at)


def test_a_requester_has_a_bounded_number_of_dependents():
    uow = UnitOfWork([held("a")], fee_schedule(1), NOW)
    uow.open_dependents[ALICE] = MAX_DEPENDENTS - 1
    drafts = [Draft(BOB, "active", "ATE", 1, depends_on=("a",))]
    uow.create(Caller(ALICE), drafts, ids.IdSource(NOW), "")
    with pytest.raises(Refusal, match="at most 5000"):
        uow.create(Caller(ALICE), drafts, ids.IdSource(NOW), "")


def test_a_cascade_may_be_longer_than_the_stack():
    chained = [held(str(n), depends_on=(str(n - 1),) if n else ()) for n in range(3000)]
    uow = UnitOfWork(chained, fee_schedule(1), NOW)
    uow.apply(escrow_rules.refund(uow.get("0"), Caller(ALICE), None, NOW), "ticket")
    assert [order.ticket for order in uow.orders] == [""] * 2999 + ["ticket"]


@pytest.mark.parametrize(
    ("account", "hold_id", "shares"),
    [
        (ALICE, "h", (11, 1, 0)),
        (ALICE, "h", (12, 0, -1)),
        (ALICE, "x", (1, 0, 0)),
        (BOB, "h", (1, 0, 0)),
    ],
)
def test_an_order_that_contradicts_the_books_is_never_applied(account, hold_id, shares):
    books = ledger.Books(holds={"h": ledger.Hold("h", ALICE, "ATE", 11)})
    with pytest.raises(ledger.InvalidOrder):
        ledger.settle(books, account, hold_id, BOB, *shares)


def test_a_journal_hash_depends_on_all_before_it():
    def last_hash(first_amount):
        amounts = first_amount, 5
        postings = [
            ledger.deposit(ledger.Books(), ledger.Kind.MINT, ALICE, "ATE", n, None) for n in amounts
        ]
        *_, (line, line_hash) = chain.link({}, [(ALICE, posting) for posting in postings], NOW)
        assert line.number == 2
        return line_hash

    assert last_hash(1) == last_hash(1) != last_hash(2)


@given(st.lists(st.sampled_from([0.0, 1.0]), max_size=500))
def test_a_score_is_the_moving_average_of_its_outcomes(outcomes):
    score = reputation.Score()
    for outcome in outcomes:
        score = reputation.fold(score, reputation.Task("e", BOB, "ATE", 1, outcome, False, NOW))
    weights = sum(0.1 * 0.9**age * outcome for age, outcome in enumerate(reversed(outcomes)))
    assert score.value == pytest.approx(weights + 0.5 * 0.9 ** len(outcomes))
    assert 0 <= score.value <= 1


def test_webhooks_are_retried_after_5_25_and_125_seconds_and_then_for_a_day():
    schedule = RetrySchedule(DispatcherSettings.model_fields["webhook_retry_seconds"].default)
    delays = []
    while delay := schedule.delay_after(len(delays) + 1, sum(delays, timedelta())):
        delays.append(delay)
    assert [delay.seconds for delay in delays[:3]] == [5, 25, 125]
    assert timedelta(hours=24) <= sum(delays, timedelta()) < timedelta(hours=25)


@given(st.lists(st.integers(0, 10**7), min_size=1, unique=True))
def test_ids_sort_by_time_and_keep_their_stream(offsets_us):
    sources = [ids.IdSource(NOW + timedelta(microseconds=each)) for each in sorted(offsets_us)]
    made = [source.new(BOB) for source in sources for _ in range(3)]
    assert made == sorted(set(made))
    assert {ids.stream_of(each) for each in made} == {2}
    assert all(ids.parse(f"{{{each.upper()}}}") == each for each in made)
