"""The SDK's rules for protection, as pure functions."""

import asyncio
import json
import types

import pytest
from a2a.helpers import new_text_message
from hypothesis import given, settings
from hypothesis import strategies as st

from clearhouse._protection import ProtectionLimits
from clearhouse.a2a import _monitor, _results, _transcript
from clearhouse.errors import NoDeal
from clearhouse.models import ProtectionTerms
from clearhouse_contracts.protection import terms_for

TIMES = st.sampled_from([1, 3599, 3600, 86400, 3 * 86400, 7 * 86400, 90 * 86400])
NAMED = st.fixed_dictionaries(
    {},
    optional={
        "bond": st.integers(0, 30),
        "review_seconds": TIMES,
        "answer_seconds": TIMES,
        "arbiter_id": st.sampled_from(["carol", None]),
    },
)


def as_created(price, proposal):
    made = terms_for(price, **proposal)
    fields = {name: getattr(made, name) for name in ProtectionTerms.model_fields}
    return ProtectionTerms(**fields | {"arbiter_id": made.arbiter_id or None})


def on_card(limits):
    """A card's numbers arrive as floats."""
    return ProtectionLimits.from_card(json.loads(json.dumps(limits.to_card()), parse_int=float))


@given(st.integers(1, 10**12))
def test_the_exchanges_default_terms_are_reasonable(price):
    limits = ProtectionLimits.of(True)
    assert (
        limits.objection(as_created(price, limits.propose(on_card(limits), price)), price) is None
    )


@settings(max_examples=500)
@given(NAMED, NAMED, st.integers(1, 30))
def test_a_proposal_has_all_named_terms_and_both_sides_take_it(own, theirs, price):
    requester, provider = ProtectionLimits.of(own), ProtectionLimits.of(theirs)
    try:
        terms = as_created(price, requester.propose(on_card(provider), price))
    except NoDeal:
        assert own != theirs
        return
    assert (requester.objection(terms, price), provider.objection(terms, price)) == (None, None)
    for named in own, theirs:
        assert all(getattr(terms, name) == value for name, value in named.items())
        assert "bond" in named or price * 0.75 <= terms.bond <= price
        assert "review_seconds" in named or 3600 <= terms.review_seconds <= 7 * 86400
        assert "answer_seconds" in named or 3600 <= terms.answer_seconds <= 7 * 86400


@pytest.mark.parametrize(
    ("protection", "error", "cause"),
    [
        ("yes", TypeError, "True or a dict"),
        ({"bnd": 1}, TypeError, "'bnd'"),
        ({"bond": -1}, ValueError, "bond"),
        ({"review_seconds": 0}, ValueError, "review_seconds"),
        ({"answer_seconds": 10**9}, ValueError, "answer_seconds"),
        ({"arbiter_id": " "}, ValueError, "arbiter_id"),
    ],
)
def test_a_mistake_in_the_argument_is_named(protection, error, cause):
    with pytest.raises(error, match=cause):
        ProtectionLimits.of(protection)


@given(st.lists(st.tuples(st.text(max_size=3), st.sampled_from([1, 99, 9999])), max_size=40))
def test_a_transcript_fits_its_limit_and_counts_every_message(messages):
    transcript = []
    for text, times in messages:
        transcript = _transcript.add(transcript, "requester", new_text_message(text * times))
    assert len(json.dumps(transcript)) <= _transcript.MAX_BYTES
    assert sum(each.get("omitted_messages", 1) for each in transcript) == len(messages)


def test_what_counts_as_empty():
    assert all(map(_results.is_empty, ["", " \n\u200b", "{}", "[ ]", "null", '""', "{}\n[null]"]))
    assert not any(
        map(_results.is_empty, ["0", "false", "nul", '{"matches": []}', " " * 10**6 + "a"])
    )


@pytest.mark.anyio
async def test_a_backlog_of_disputes_takes_half_the_default_rate_limit(monkeypatch):
    clock = types.SimpleNamespace(now=0.0)

    async def advance(seconds):
        clock.now += max(seconds, 0)

    monkeypatch.setattr(_monitor, "time", types.SimpleNamespace(monotonic=lambda: clock.now))
    monkeypatch.setattr(
        _monitor, "asyncio", types.SimpleNamespace(sleep=advance, Task=asyncio.Task)
    )
    monitor, moments = _monitor.EscrowMonitor(None, 3600, 90, None), []
    for _ in range(200):
        await monitor._pace()
        moments.append(clock.now)
    per_minute = [sum(start <= each < start + 60 for each in moments) for start in (0, 60, 120)]
    assert per_minute == [39, 30, 30]
