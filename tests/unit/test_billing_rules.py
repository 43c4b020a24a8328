"""Bills, captures and instant payments, as pure rules."""

from datetime import timedelta
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from clearhouse_contracts.errors import Refusal
from clearhouse_escrow import billing, forfeits, payouts, rules
from clearhouse_escrow.fee_schedule import Bounds, FeeSchedule
from clearhouse_escrow.model import Caller, Holdback, Protection, Safeguards, Status
from clearhouse_ledger import rules as ledger
from tests.support.escrows import NOW, PLAIN, day

REQUESTER, PROVIDER = Caller(PLAIN.requester_id), Caller(PLAIN.provider_id)

schedules = st.builds(
    lambda percent, least: FeeSchedule(
        Fraction(percent), timedelta(1), {"ATE": Bounds(1, 10**12, least)}
    ),
    st.sampled_from(["0", "0.25", "1.1", "100"]),
    st.integers(0, 5),
)


@st.composite
def held_and_used(draw):
    amount = draw(st.integers(1, 10**12))
    return amount, draw(st.integers(1, amount))


def held(amount, fees, **more):
    terms = {"safeguards": Safeguards(provider_captures=True), "status": Status.HELD} | more
    return PLAIN._replace(amount=amount, fee=fees.fee(amount, "ATE"), **terms)


@given(held_and_used(), schedules)
def test_each_way_to_pay_by_use_costs_what_an_escrow_of_that_size_would(amounts, fees):
    amount, used = amounts
    escrow, fee = held(amount, fees), fees.fee(used, "ATE")
    billed = billing.bill(escrow, used, fees)
    for change in (
        rules.release_amount(escrow, REQUESTER, used, [], fees, NOW),
        rules.release(billed, REQUESTER, [], NOW),
        billing.capture(escrow, PROVIDER, used, [], fees, NOW),
        billing.capture(billed, PROVIDER, None, [], fees, NOW),
    ):
        ended = rules.confirm(change.escrow).escrow
        assert (ended.status, ended.paid_out) == ("released", (used, fee, escrow.held - used - fee))


@given(held_and_used(), schedules, schedules, st.integers(1, 99), st.integers(0, 100))
def test_no_steps_pay_more_than_the_bill_even_if_the_fee_changes(amounts, fees, later, first, last):
    amount, used = amounts
    escrow = billing.bill(held(amount, fees), used, later)
    if used * first >= 100:
        part = rules.release_part(escrow, REQUESTER, first, Holdback(day(1)), [], fees, NOW)
        escrow = rules.confirm(part.escrow).escrow
    payout = payouts.share(escrow, last, later)
    total = escrow.paid_out.plus(payout)
    assert (min(payout) >= 0, sum(total)) == (True, amount + escrow.fee)
    assert (total.paid <= used, total.fee <= escrow.bill.fee <= escrow.fee) == (True, True)


@given(held_and_used(), schedules)
def test_nothing_takes_or_bills_more_than_a_bill(amounts, fees):
    amount, used = amounts
    billed = billing.bill(held(amount, fees), used, fees)
    for overreach in (
        lambda: billing.bill(billed, used + 1, fees),
        lambda: billing.capture(billed, PROVIDER, used + 1, [], fees, NOW),
        lambda: rules.release_amount(billed, REQUESTER, used + 1, [], fees, NOW),
    ):
        with pytest.raises(Refusal) as refused:
            overreach()
        assert refused.value.details == {"max": used}


@given(held_and_used(), schedules)
def test_a_default_ruling_costs_what_it_would_had_only_the_bill_been_held(amounts, fees):
    amount, used = amounts
    terms = {"protection": Protection(amount, 1, 1)}
    billed, small = billing.bill(held(amount, fees, **terms), used, fees), held(used, fees, **terms)
    lost = [forfeits.for_default_ruling(e, payouts.share(e, 50, fees)) for e in (billed, small)]
    assert lost[0] == lost[1]


@given(st.integers(0, 300), st.integers(0, 300), st.integers(1, 300), st.integers(0, 30))
def test_an_instant_payment_posts_what_a_hold_and_a_release_would(cash, gift, paid, fee):
    payer, payee = PLAIN.requester_id, PLAIN.provider_id
    books, hold = ledger.Books(), ledger.Hold(PLAIN.id, payer, "ATE", paid + fee)
    books.available[payer, "ATE"], books.promotional[payer, "ATE"] = cash + gift, gift
    at_once, in_steps = ledger.pay(books, hold, payee, fee), ledger.place(books, [hold])
    if paid + fee <= cash + gift:
        books.post("hold", in_steps[0])
        in_steps += ledger.settle(books, payer, hold.id, payee, paid, fee, 0)
    assert at_once == in_steps
    assert isinstance(at_once, ledger.Shortfall) == (paid + fee > cash + gift)
