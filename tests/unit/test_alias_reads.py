"""What the aliases ask of other services, and pass on, at sizes that a test cannot fill."""

import asyncio
from types import SimpleNamespace

import pytest

from clearhouse_contracts import bus_pb2, ids, ledger_pb2
from clearhouse_gateway.api.aliases import escrow_lists, overview
from clearhouse_gateway.api.aliases.queries import EscrowsQuery, OverviewQuery


class AccountsCall:
    """A call by an account's key. Each read gets the given answer of its type, or an empty one."""

    by_admin = False
    caller = bus_pb2.Caller(account_id=ids.HIGHEST)
    who = SimpleNamespace(grant=None)

    def __init__(self, *answers):
        self.answers, self.asked = {type(each): each for each in answers}, []

    def currency(self, code):
        return "ATE"

    async def target_account(self, account_id):
        return SimpleNamespace(id=self.caller.account_id)

    async def read(self, owner, query, answer):
        self.asked.append(query)
        return self.answers.get(answer, answer())


@pytest.mark.parametrize("complete", [True, False])
def test_the_overview_says_whether_its_volume_is_complete(complete):
    call = AccountsCall(ledger_pb2.Turnover(points=[{"volume": 7}], complete=complete))
    shown = asyncio.run(overview.totals(call, OverviewQuery()))
    assert (shown.volume_24h, shown.complete) == (7, complete)


@pytest.mark.parametrize(
    ("query", "loaded"),
    [
        ({"status": "held", "offset": 1000, "limit": 200}, 200),
        ({"min_amount": 0, "limit": 1}, 1),
        ({"status": "held", "max_amount": 5, "offset": 1000}, 200),
    ],
)
def test_an_accounts_list_loads_at_most_one_full_page_of_escrows(query, loaded):
    asyncio.run(escrow_lists.page(call := AccountsCall(), EscrowsQuery(**query)))
    assert sum(each.query.page.limit for each in call.asked) == loaded
