"""The rules for pausing and disabling an endpoint, and whose fault a real failure is."""

import contextlib
import socket
from datetime import UTC, datetime, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from clearhouse_runtime.outbound import Outbound, OutboundSettings
from clearhouse_runtime.settings import load
from clearhouse_webhook_dispatcher import posting, rotation
from clearhouse_webhook_dispatcher.health import (
    MAX_PAUSE,
    Failure,
    Health,
    after_failure,
    after_miss,
    after_success,
    requested_pause,
)
from tests.support import proxies

NOW = datetime(2030, 1, 1, tzinfo=UTC)
HOUR = timedelta(hours=1)


@pytest.mark.parametrize(
    ("header", "wait_s"),
    [
        *(("120", 120), (" 0120 ", 120), ("1.5", 1.5), ("86400", 3600), ("9" * 5000, 3600)),
        ("Tue, 01 Jan 2030 00:02:00 GMT", 120),
        ("Tuesday, 01-Jan-30 00:02:00 GMT", 120),
        ("Tue Jan  1 00:02:00 2030", 120),
        ("Tue, 01 Jan 2030 01:02:00 +0100", 120),
        ("Fri, 31 Dec 9999 23:59:59 -2300", 3600),
        ("Mon, 31 Dec 2029 00:00:00 GMT", None),
        *((each, None) for each in (None, "", "0", "-5", "soon", "nan", "inf", "1e9", "\udcff")),
        ("Tue, 01 Jan 99999999999999999999 00:02:00 GMT", None),
    ],
    ids=lambda value: ascii(value)[:40],
)
def test_retry_after_is_read_within_a_bound(header, wait_s):
    for status in 429, 503:
        assert requested_pause(status, header, NOW) == (wait_s and timedelta(seconds=wait_s))
    assert requested_pause(500, header, NOW) is None


@given(
    st.text()
    | st.lists(st.sampled_from(["Tue,", "1", "Jan", "2030", "1:2", "GMT", "+9999", "-", ":", "."]))
)
def test_no_header_breaks_the_bound(header):
    text = header if isinstance(header, str) else " ".join(header)
    assert timedelta() <= (requested_pause(429, text, NOW) or timedelta()) <= MAX_PAUSE


def after_failures(hours, health=None, is_ours=False, disable_after=72 * HOUR):
    health = health or Health()
    for each in hours:
        health = after_failure(
            health, Failure("It failed", is_ours), NOW + each * HOUR, disable_after
        )
    return health


def test_three_days_of_failed_attempts_disable_an_endpoint():
    assert after_failures(range(72)).disabled_at is None
    health = after_failures(range(100))
    assert (health.failing_since, health.disabled_at) == (NOW, NOW + 72 * HOUR)
    assert after_success(health) == health
    assert after_failures(range(100), disable_after=None).disabled_at is None


def test_rare_events_do_not_delay_it():
    assert after_failures([0, 1, 80]).disabled_at == NOW + 80 * HOUR


def test_a_success_starts_the_count_again_and_keeps_what_was_missed():
    recovered = after_success(after_miss(after_miss(after_failures(range(70)), "a"), "b"))
    assert recovered == Health(first_missed_id="a")
    assert after_failures(range(70, 140), recovered).disabled_at is None


def test_the_exchanges_own_failures_do_not_count():
    assert after_failures(range(100), is_ours=True) == Health()
    assert after_failures([100], after_failures([0]), is_ours=True).disabled_at is None


@pytest.fixture
def closed_port():
    with socket.socket() as bound:
        bound.bind(("127.0.0.1", 0))
        yield bound.getsockname()[1]


async def failures_of(*urls, timeout_s=30, **settings):
    async with contextlib.aclosing(Outbound(True, load(OutboundSettings, settings))) as client:
        return [(await posting.post(client, url, b"{}", {}, timeout_s))[1] for url in urls]


@pytest.mark.anyio
async def test_each_way_in_which_an_endpoint_fails_counts(receiver, closed_port):
    receiver.respond = lambda handler: handler.answer(503, Retry_After=120)
    refusing = [f"http://{host}:{closed_port}" for host in ("127.0.0.1", "localhost")]
    *refused, busy, no_tls = await failures_of(
        *refusing, receiver.url, receiver.url.replace("http", "https")
    )
    assert refused == [Failure("Could not connect")] * 2
    assert busy == Failure("The endpoint answered 503", pause=timedelta(seconds=120))
    assert not no_tls.is_ours
    with socket.create_server(("127.0.0.1", 0)) as hanging:
        url = f"http://127.0.0.1:{hanging.getsockname()[1]}"
        assert await failures_of(url, timeout_s=0.05) == [Failure("No answer within 0.05 s")]


@pytest.mark.anyio
async def test_a_proxy_that_fails_is_not_the_endpoints_fault(receiver, closed_port):
    plain, secure = receiver.url, receiver.url.replace("http", "https")
    down = await failures_of(plain, secure, OUTBOUND_PROXY=f"127.0.0.1:{closed_port}")
    assert [each.is_ours for each in down] == [True, True]
    with proxies.forwarding() as proxy:
        wrong = proxy.url.replace("sesame", "barley")
        locked_out = await failures_of(plain, secure, OUTBOUND_PROXY=wrong)
        assert locked_out == [Failure("The exchange's proxy answered 407", is_ours=True)] * 2
        proxy.unreachable.add("127.0.0.1")
        (unreachable,) = await failures_of(secure, OUTBOUND_PROXY=proxy.url)
    assert not unreachable.is_ours


@given(st.lists(st.tuples(st.integers(0, 9), st.integers(0, 9)), max_size=5))
def test_a_secret_ends_with_the_first_overlap_that_ends_after_it_was_replaced(steps):
    now, earlier, ends = NOW, [], {}
    for number, (later, overlap) in enumerate(steps):
        now += later * HOUR
        earlier = rotation.rotate(earlier, str(number), overlap * HOUR, now)
        end = now + overlap * HOUR
        ends = {name: min(each, end) for name, each in ends.items()} | {str(number): end}
        assert rotation.from_bytes(rotation.to_bytes(earlier)) == earlier
    assert earlier == [(name, end) for name, end in ends.items() if end > now]
