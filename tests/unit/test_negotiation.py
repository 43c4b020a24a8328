from datetime import UTC, datetime, timedelta
from itertools import cycle

import pytest
from hypothesis import given
from hypothesis import strategies as st

from clearhouse.negotiation import (
    SLA,
    AcceptAll,
    Composite,
    DynamicPrice,
    FixedPrice,
    GraduatedDiscount,
    Negotiation,
    PriceRange,
    SLAPrice,
    Terms,
    Turn,
)

START = datetime(2030, 1, 1, tzinfo=UTC)
UNBOUNDED = 10**9
SIDES = "requester", "provider"

amounts = st.integers(0, 200)


@st.composite
def simple(draw, side):
    """A strategy, with the least and the most that it may ever agree to."""
    a, b = sorted([draw(amounts), draw(amounts)])
    sells = side == "provider"
    return draw(
        st.sampled_from(
            [
                (AcceptAll(a), 0, UNBOUNDED),
                (FixedPrice(a), a, a),
                (PriceRange(a, b), a, b),
                (DynamicPrice(a, b), *((a, UNBOUNDED) if sells else (0, b))),
                (GraduatedDiscount(a), *((a * 7 / 10, UNBOUNDED) if sells else (0, a * 13 / 10))),
                (SLAPrice(a), *((a, UNBOUNDED) if sells else (0, 3 * a))),
            ]
        )
    )


def bounded(side):
    def composite(parts):
        strategies, lows, highs = zip(*parts, strict=True)
        return Composite(*strategies), max(lows), min(highs)

    return simple(side) | st.lists(simple(side), min_size=1, max_size=3).map(composite)


def play_out(strategies, first, rounds, sla=SLA(), demand=0, seconds_a_move=0):  # noqa: B008
    talks = Negotiation(deadline=START + timedelta(seconds=60), max_rounds=rounds)
    order = cycle(SIDES if first == "requester" else reversed(SIDES))
    for move in range(2 * rounds + 1):
        side, now = next(order), START + timedelta(seconds=move * seconds_a_move)
        talks = talks.play(side, strategies[side], Terms(0, sla=sla), demand=demand, now=now)
        if talks.state != "open":
            return talks, now
    raise AssertionError(f"still open after {rounds} rounds")


@given(
    requester=bounded("requester"),
    provider=bounded("provider"),
    first=st.sampled_from(SIDES),
    rounds=st.integers(1, 8),
    sla=st.builds(
        SLA, max_response_time_ms=st.none() | st.integers(1, 9999), priority=st.booleans()
    ),
    demand=st.floats(0, 1),
    seconds_a_move=st.sampled_from([0, 0, 25]),
)
def test_every_negotiation_ends_and_within_both_sides_bounds(
    requester, provider, first, rounds, sla, demand, seconds_a_move
):
    strategies = {"requester": requester[0], "provider": provider[0]}
    talks, ended_at = play_out(strategies, first, rounds, sla, demand, seconds_a_move)
    if talks.agreed:
        assert ended_at < talks.deadline
        assert talks.agreed.sla == sla
        for _, least, most in requester, provider:
            assert least <= talks.agreed.amount <= most


@given(st.lists(amounts, min_size=4, max_size=4), st.sampled_from(SIDES), st.integers(2, 8))
def test_two_ranges_agree_exactly_if_they_overlap(ends, first, rounds):
    buys, sells = PriceRange(*sorted(ends[:2])), PriceRange(*sorted(ends[2:]))
    talks, _ = play_out({"requester": buys, "provider": sells}, first, rounds)
    assert bool(talks.agreed) == (max(buys.low, sells.low) <= min(buys.high, sells.high))


@given(st.data(), bounded("provider"), st.integers(1, 8))
def test_a_users_strategy_cannot_prolong_it_or_beat_the_other_side(data, provider, rounds):
    def erratic(turn):
        return data.draw(st.none() | amounts | st.builds(Terms, amounts, st.just("USDC")))

    talks, _ = play_out({"requester": erratic, "provider": provider[0]}, "requester", rounds)
    if talks.agreed:
        assert talks.agreed.currency == "ATE"
        assert provider[1] <= talks.agreed.amount <= provider[2]


@pytest.mark.parametrize(
    ("strategy", "turn", "answer"),
    [
        (AcceptAll(), {"offered": 3}, 3),
        (FixedPrice(10), {"offered": 30}, 10),
        (PriceRange(5, 9), {"offered": 1}, 5),
        (DynamicPrice(10, 20), {"demand": 0.25}, 13),
        (GraduatedDiscount(100), {"round": 3}, 80),
        (GraduatedDiscount(100), {"round": 9}, 70),
        (GraduatedDiscount(100), {"round": 2, "side": "requester"}, 110),
        (SLAPrice(10), {"sla": SLA(priority=True)}, 15),
        (SLAPrice(10), {"sla": SLA(max_response_time_ms=5000)}, 20),
        (Composite(PriceRange(5, 15), DynamicPrice(10, 20)), {"offered": 7}, 10),
        (Composite(FixedPrice(5), FixedPrice(6)), {}, None),
    ],
)
def test_each_strategys_answer(strategy, turn, answer):
    assert strategy(Turn(**{"side": "provider", "offered": None} | turn)) == answer


def test_moves_out_of_turn_are_errors():
    talks = Negotiation(deadline=START).offer("provider", Terms(5), now=START - timedelta(1))
    with pytest.raises(ValueError, match="must wait"):
        talks.accept("provider")
    late = talks.accept("requester", now=START)
    assert late.state == "expired"
    with pytest.raises(ValueError, match="already expired"):
        late.accept("requester")


@pytest.mark.parametrize("amount", [-1, 0.5, True, float("nan"), "ten"])
def test_an_amount_is_whole(amount):
    for make in Terms, FixedPrice, GraduatedDiscount:
        with pytest.raises(ValueError, match="whole number"):
            make(amount)
