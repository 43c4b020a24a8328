"""How `make trace` divides a request's time into steps."""

import random
from dataclasses import replace

import pytest

from benchmarks.trace import accounting, report
from benchmarks.trace.accounting import Event, Row, Span, Step

MS = 10**6


def span(id, parent, service, name, start, end, **events):
    noted = [Event(name.replace("_", " "), at * MS) for name, at in events.items()]
    return Span(id.encode(), parent.encode(), service, name, start * MS, end * MS, noted)


GATEWAY = span("g", "client", "gateway", "POST", 1, 30, command_sent=3, reply_received=28)
COMMAND = span("c", "g", "escrow", "process Create", 5, 10, state_loaded=6, committed=9)
ORDER = span("o", "c", "ledger", "process order", 12, 17, committed=16)
OUTCOME = span("u", "o", "escrow", "process outcome", 20, 24, committed=23)
FOLLOWER = span("f", "u", "reputation", "process created", 25, 27, committed=26)
WHOLE = [GATEWAY, COMMAND, ORDER, OUTCOME, FOLLOWER]


def steps_of(*spans):
    found = accounting.timeline(0, 32 * MS, spans)
    return found and [(*step, ms) for step, ms in found]


def test_the_steps_follow_the_spans_that_led_to_the_reply():
    assert steps_of(*reversed(WHOLE)) == [
        ("HTTP", "request in", 1),
        ("gateway", "command sent", 2),
        ("Kafka", "Create, gateway to escrow", 2),
        ("escrow", "state loaded", 1),
        ("escrow", "committed", 3),
        ("Kafka", "order, escrow to ledger", 3),
        ("ledger", "committed", 4),
        ("Kafka", "outcome, ledger to escrow", 4),
        ("escrow", "committed", 3),
        ("Kafka", "reply, escrow to gateway", 5),
        ("gateway", "answer made", 2),
        ("HTTP", "answer out", 2),
    ]


def test_a_batch_that_the_answer_did_not_wait_for_is_no_step():
    late = span("u", "o", "escrow", "process outcome", 20, 40, committed=39)
    assert steps_of(GATEWAY, COMMAND, ORDER, late)[-4:-2] == [
        ("ledger", "committed", 4),
        ("Kafka", "reply, ledger to gateway", 12),
    ]


def test_a_span_without_events_is_one_step():
    assert ("ledger", "done", 5) in steps_of(GATEWAY, COMMAND, replace(ORDER, events=()), OUTCOME)


@pytest.mark.parametrize("lost", [GATEWAY, COMMAND, ORDER])
def test_a_trace_with_a_gap_is_not_used(lost):
    assert steps_of(*(each for each in WHOLE if each is not lost)) is None


@pytest.mark.parametrize("seed", range(20))
def test_the_steps_add_up_to_the_wait_even_if_times_were_noted_late(seed):
    dice = random.Random(seed)

    def late(each):
        events = [Event(name, at + dice.randrange(4 * MS)) for name, at in each.events]
        return replace(each, events=events, end_ns=each.end_ns + 4 * MS)

    times = [ms for *_, ms in steps_of(*map(late, WHOLE))]
    assert (min(times) >= 0, sum(times)) == (True, pytest.approx(32))


def test_typical_times_add_up_to_the_median_request_where_medians_do_not():
    first, second = Step("a", "first"), Step("a", "second")
    requests = [(1, 1), (1, 2), (1, 9), (10, 1), (50, 50)]
    timelines = [[(first, a), (second, b)] for a, b in requests]
    retried = [(first, 5), (first, 5), (second, 5)]
    assert accounting.account([retried, *timelines]) == ([(first, 1, 1), (second, 2, 9)], 5)


def test_a_step_of_only_one_request_gets_a_row_of_its_own():
    create, release, read, write = (
        Row(Step(*step), 1, 1)
        for step in [
            ("Kafka", "Create, gateway to escrow"),
            ("Kafka", "Release, gateway to escrow"),
            ("escrow", "state loaded"),
            ("escrow", "committed"),
        ]
    )
    assert list(report.aligned([create, write], [release, read, write])) == [
        (create, release),
        (None, read),
        (write, write),
    ]
