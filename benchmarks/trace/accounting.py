"""Divides the time that a client waited into consecutive steps.

It knows no order of steps. It follows the spans that led to the reply, and each of their events
ends a step.
"""

import statistics
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

_REPLY_RECEIVED = "reply received"
# The others only follow events, and no answer waits for them.
_REPLYING_SERVICES = "escrow", "ledger"


class Event(NamedTuple):
    name: str
    at_ns: int


@dataclass(frozen=True, slots=True)
class Span:
    id: bytes
    parent_id: bytes
    service: str
    name: str
    start_ns: int
    end_ns: int
    events: Sequence[Event] = ()

    @property
    def moments(self) -> Sequence[Event]:
        return self.events or [Event("done", self.end_ns)]


class Step(NamedTuple):
    where: str
    what: str


Timeline = list[tuple[Step, float]]
"""Each step of one request, with its milliseconds."""


class Row(NamedTuple):
    step: Step
    median_ms: float
    typical_ms: float
    """The mean over the fifth of the requests around the median. Unlike medians, these add up."""


class Account(NamedTuple):
    rows: list[Row]
    requests: int
    """How many requests took these steps."""


def timeline(sent_ns: int, answered_ns: int, spans: Sequence[Span]) -> Timeline | None:
    """Returns steps that add up to the client's wait, or None if a span on the way is missing."""
    if not (path := _path_to_reply(spans)):
        return None
    steps, previous_ns = [], sent_ns
    for step, at_ns in [*_ends_of_steps(path), (Step("HTTP", "answer out"), answered_ns)]:
        # A process that is descheduled after sending notes the time when its receiver has begun.
        end_ns = min(max(at_ns, previous_ns), answered_ns)
        steps.append((step, (end_ns - previous_ns) / 1e6))
        previous_ns = end_ns
    return steps


def account(timelines: Sequence[Timeline]) -> Account:
    """Sums up the requests that took the most common steps. A retried batch makes others."""
    by_steps: dict[tuple[Step, ...], list[list[float]]] = defaultdict(list)
    for each in timelines:
        by_steps[tuple(step for step, _ in each)].append([ms for _, ms in each])
    steps, requests = max(by_steps.items(), key=lambda shape: len(shape[1]))
    left_out = len(requests) * 2 // 5
    typical = sorted(requests, key=sum)[left_out : len(requests) - left_out]
    rows = [
        Row(
            step,
            statistics.median(each[place] for each in requests),
            statistics.fmean(each[place] for each in typical),
        )
        for place, step in enumerate(steps)
    ]
    return Account(rows, len(requests))


def _path_to_reply(spans: Sequence[Span]) -> list[Span]:
    """Returns the spans from the gateway's to that of the last batch before the reply."""
    root = next((span for span in spans if span.service == "gateway"), None)
    if root is None:
        return []
    replied_ns = _replied_ns(root)
    in_time = [
        span
        for span in spans
        if span.service in _REPLYING_SERVICES and span.moments[-1].at_ns <= replied_ns
    ]
    if not in_time:
        return []
    by_id = {span.id: span for span in spans}
    path = [max(in_time, key=lambda span: span.moments[-1].at_ns)]
    while path[0] is not root:
        if (parent := by_id.pop(path[0].parent_id, None)) is None:
            return []
        path.insert(0, parent)
    return path


def _replied_ns(root: Span) -> int:
    return dict(root.events).get(_REPLY_RECEIVED, root.end_ns)


def _ends_of_steps(path: Sequence[Span]) -> Iterator[tuple[Step, int]]:
    root, *batches = path
    replied_ns = _replied_ns(root)
    yield Step("HTTP", "request in"), root.start_ns
    yield from ((Step(root.service, name), at) for name, at in root.events if at < replied_ns)
    for sender, batch in zip(path, batches, strict=False):
        what = f"{batch.name.removeprefix('process ')}, {sender.service} to {batch.service}"
        yield Step("Kafka", what), batch.start_ns
        yield from ((Step(batch.service, name), at) for name, at in batch.moments)
    yield Step("Kafka", f"reply, {path[-1].service} to {root.service}"), replied_ns
    yield from ((Step(root.service, name), at) for name, at in root.events if at > replied_ns)
    yield Step(root.service, "answer made"), root.end_ns
