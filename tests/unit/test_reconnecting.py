import asyncio

import asyncpg
import pytest

from clearhouse_runtime.postgres import connecting
from clearhouse_runtime.postgres.backoff import Backoff
from clearhouse_runtime.postgres.failures import CannotConnect

pytestmark = pytest.mark.anyio


async def test_callers_share_one_attempt_while_the_database_is_down_and_none_once_it_is_up():
    attempts, is_up = [], False

    async def connect(url):
        attempts.append(url)
        if not is_up:
            raise CannotConnect("nothing listens", url)
        return len(attempts)

    async def ten_at_once():
        calls = (backoff.connect("postgresql://db/ledger") for _ in range(10))
        return await asyncio.gather(*calls, return_exceptions=True)

    backoff = Backoff(connect, pause_s=1)
    with pytest.raises(CannotConnect):
        await backoff.connect("postgresql://db/ledger")
    assert {type(each) for each in await ten_at_once()} == {CannotConnect}
    assert len(attempts) == 2

    is_up = True
    assert {type(each) for each in await ten_at_once()} == {int}


async def test_a_standby_that_is_promoted_is_found_while_the_old_primary_hangs(monkeypatch):
    asked = []

    async def connect_to(url, options, address):
        asked.append(address.host)
        if address.host == "silent":
            await asyncio.Future()
        if asked.count("standby") == 1:
            raise asyncpg.TargetServerAttributeNotMatched
        return address.host

    monkeypatch.setattr(connecting, "_connect_to", connect_to)
    connected = connecting.connect("postgresql://silent,standby/ledger")
    assert await asyncio.wait_for(connected, 30) == "standby"
    assert asked == ["silent", "standby", "standby"]
