"""The comparison of two lists of suspended accounts, and what is in the way of a closing."""

from hypothesis import given
from hypothesis import strategies as st

from clearhouse_contracts.ledger_pb2 import Balance
from clearhouse_gateway.operations.accounts.closing import obstacles
from clearhouse_gateway.operations.accounts.suspension_sync import difference

ACCOUNTS = st.sets(st.sampled_from("abcdefghijkl"))
AMOUNTS = st.integers(0, 2)


@given(ACCOUNTS, ACCOUNTS, st.integers(1, 5))
def test_page_by_page_the_comparison_finds_each_difference_once(ours, theirs, limit):
    found, after = [], ""
    while after is not None:
        pages = [sorted(each for each in side if each > after)[:limit] for side in (ours, theirs)]
        differing, after = difference(*pages, limit)
        found += differing
    assert sorted(found) == sorted(ours ^ theirs)


@given(AMOUNTS, AMOUNTS, AMOUNTS, AMOUNTS, st.booleans())
def test_only_promotional_credit_can_be_given_up(escrows, real, promotional, held, forfeits):
    balance = Balance(currency="ATE", available=real + promotional, withdrawable=real, held=held)
    refusal = obstacles({"escrows": escrows}, [balance], forfeits)
    assert (refusal is None) == (escrows == real == held == 0 and (forfeits or not promotional))
