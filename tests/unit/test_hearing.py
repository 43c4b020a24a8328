"""The limits of an automatic ruling, as pure rules."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from clearhouse._shared import hearing
from clearhouse._shared.blank import is_blank
from clearhouse.mediation import Case, Delivery, Protection

PARTIES = st.sampled_from(["requester", "provider"])
TERMS = Protection(bond=5, review_seconds=1, answer_seconds=1)
KINDS = st.sampled_from([{}, {"binding": True}, {"binding": True, "protection": TERMS}])


@pytest.mark.parametrize(
    "content",
    ["", " \n", "\u200b\ufeff", "null", '""', "{}", '\ufeff{"a": [{"b": " "}, null]}', "[" * 10**5],
    ids=range(8),
)
def test_blank_results(content):
    assert is_blank(content)


@pytest.mark.parametrize(
    "content", ["x", "0", "false", '{"a": 0}', '["", "é"]', "{", "9" * 5000], ids=range(7)
)
def test_results_with_content(content):
    assert not is_blank(content)


@given(KINDS, PARTIES, st.integers(0, 100), st.booleans())
def test_a_dispute_brings_its_opener_nothing_until_the_other_side_was_heard(
    kind, opener, percent, by_facts
):
    case = Case(reason="", opened_by=opener, accepted=True, delivery=Delivery(content="x"), **kind)
    other = "provider" if opener == "requester" else "requester"
    gains = percent > 0 if opener == "provider" else percent < 100
    could_have_refunded = opener == "requester" and not kind and by_facts
    waits = hearing.must_wait(case, percent, {other}, by_facts=by_facts)
    assert waits == (gains and not could_have_refunded)
    assert not hearing.must_wait(case, percent, (), by_facts=by_facts)


@given(PARTIES, st.integers(0, 99), st.booleans())
def test_no_ruling_takes_a_protected_providers_time_to_deliver(opener, percent, is_late):
    facts = {"binding": True, "accepted": True, "protection": TERMS, "deadline_passed": is_late}
    assert hearing.must_wait(Case(reason="", opened_by=opener, **facts), percent, ())


def test_a_requester_that_never_objected_loses_no_bond_to_a_strategy():
    facts = {"reason": "", "protection": TERMS, "delivery": Delivery(content="x")}
    assert hearing.needs_person(Case(opened_by="provider", **facts), 100, may_pay=True)
    assert not hearing.needs_person(Case(opened_by="requester", **facts), 100, may_pay=True)
