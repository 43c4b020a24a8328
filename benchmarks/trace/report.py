"""The steps of a create and a release, as the tables of docs/reference/performance.md."""

import statistics
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from difflib import SequenceMatcher

from benchmarks.markdown import table
from benchmarks.trace import accounting
from benchmarks.trace.accounting import Account, Row, Span, Step
from benchmarks.trace.client import CREATE, RELEASE, Timed
from clearhouse_cli.failure import Failure

_REQUESTS = {"Create": CREATE, "Release": RELEASE}
# The work that ends with each event. An event that is not listed shows under its own name.
_WORK = {
    "authenticated": "Read the body and the key",
    "rate limit checked": "Count the request in Redis",
    "command sent": "Validate, and build the command",
    "answer made": "Build the answer",
    "duplicates checked": "Begin the batch, and look for a repeat",
    "state loaded": "Read",
    "rules applied": "Apply the rules",
    "committed": "Write and commit",
    "request in": "The request, with the client's own work",
    "answer out": "The answer, with the client's own work",
}


def sections(timed: Sequence[Timed], traces: Mapping[str, Sequence[Span]]) -> Iterator[str]:
    accounts = {name: _account(path, timed, traces) for name, path in _REQUESTS.items()}
    yield _steps(accounts)
    yield _summary(accounts, timed)


def aligned(left: Sequence[Row], right: Sequence[Row]) -> Iterator[tuple[Row | None, Row | None]]:
    """Pairs the steps that two requests share, and keeps the order of each."""
    # A crossing is the same step whichever message it carries.
    a, b = ([(r.step.where, r.step.what.split(", ")[-1]) for r in rows] for rows in (left, right))
    for kind, start, end, other_start, other_end in SequenceMatcher(None, a, b).get_opcodes():
        if kind == "equal":
            yield from zip(left[start:end], right[other_start:other_end], strict=True)
        else:
            yield from ((row, None) for row in left[start:end])
            yield from ((None, row) for row in right[other_start:other_end])


def _account(path: str, timed: Sequence[Timed], traces: Mapping[str, Sequence[Span]]) -> Account:
    timelines = [
        accounting.timeline(each.sent_ns, each.answered_ns, traces.get(each.trace_id, ()))
        for each in timed
        if each.path == path and each.trace_id
    ]
    if not any(timelines):
        raise Failure(f"No whole trace of {path} came. Does this commit send spans?")
    return accounting.account([each for each in timelines if each])


def _steps(accounts: Mapping[str, Account]) -> str:
    def cells(row: Row | None) -> list[str]:
        return [f"{row.median_ms:.2f}", f"{row.typical_ms:.2f}"] if row else ["", ""]

    create, release = accounts.values()
    rows = [
        [*_describe([row.step for row in pair if row]), *cells(pair[0]), *cells(pair[1])]
        for pair in aligned(create.rows, release.rows)
    ]
    sums = [cell for each in accounts.values() for cell in cells(_sum(each.rows))]
    heads = [f"{name}: {column}" for name in accounts for column in ("median", "typical")]
    return table(["Where", "Step, in ms", *heads], [*rows, ["", "**Sum**", *sums]])


def _describe(steps: Sequence[Step]) -> tuple[str, str]:
    where, what = steps[0]
    if where != "Kafka":
        return where, _WORK.get(what, what)
    messages = {step.what.split(", ")[0] for step in steps}
    return where, f"The {what if len(messages) == 1 else 'command, ' + what.split(', ')[-1]}"


def _sum(rows: Sequence[Row]) -> Row:
    return Row(Step("", ""), sum(r.median_ms for r in rows), sum(r.typical_ms for r in rows))


def _summary(accounts: Mapping[str, Account], timed: Sequence[Timed]) -> str:
    columns: dict[str, dict[str, str]] = {}
    for name, account in accounts.items():
        by_place: dict[str, list[Row]] = defaultdict(list)
        for row in account.rows:
            by_place[row.step.where].append(row)
        own = [each for each in timed if each.path == _REQUESTS[name]]
        traced = [each.duration_ms for each in own if each.trace_id]
        plain = [each.duration_ms for each in own if not each.trace_id]
        if not plain:
            raise Failure("Only one lifecycle was completed. Give more --seconds.")
        traced_ms, plain_ms = statistics.median(traced), statistics.median(plain)
        columns[name] = {
            **{
                f"Typical, in {at}": f"{_sum(rows).typical_ms:.2f}" for at, rows in by_place.items()
            },
            "The client's median, traced": f"{traced_ms:.2f}",
            "The client's median, not traced": f"{plain_ms:.2f}",
            "What tracing adds": f"{traced_ms - plain_ms:.2f}",
            "Traced requests that took these steps": f"{account.requests} of {len(traced)}",
        }
    labels = dict.fromkeys(label for column in columns.values() for label in column)
    rows = [[label, *(column.get(label, "") for column in columns.values())] for label in labels]
    return table(["In ms", *columns], rows)
