"""The market's results as Markdown, and whether they show that cheating does not pay."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence

from benchmarks import markdown
from benchmarks.market.experiment import Estimate, Experiment
from benchmarks.market.mediation import PERSON
from benchmarks.market.strategies import HONEST, NAMED, Strategy
from clearhouse_contracts.protection import Ending

_ENDINGS = {
    Ending.AGREEMENT: "By agreement",
    Ending.NO_ANSWER: "By silence",
    Ending.NO_DELIVERY: "By a missing delivery",
    "mediator": "By the automatic mediator",
    "arbiter": "By an arbiter",
    Ending.DEFAULT: "By the default ruling",
    PERSON: "By a person",
}
_MOST_FOR_A_PERSON = 0.1


def table(head: Sequence[str], rows: Iterable[Sequence[str]], labels: int = 1) -> str:
    """The first `labels` columns are text, and the others are numbers."""
    return markdown.table(head, rows, labels) + "\n"


def signed(gain: Estimate) -> str:
    """In bold if it is a gain that chance does not explain."""
    text = f"{gain.mean:+.1f}" if round(gain.mean, 1) else "0"
    return f"**{text}**" if gain.is_positive else text


def strategies(markets: Mapping[str, Experiment]) -> str:
    def cell(market: Experiment, strategy: Strategy) -> str:
        if strategy in HONEST.values():
            return f"*{market.earnings(strategy).mean:.1f}*"
        return signed(market.gain(strategy))

    rows = (
        [strategy.role.title(), name, *(cell(market, strategy) for market in markets.values())]
        for strategy, name in NAMED.items()
    )
    return table(["Role", "Strategy", *markets], rows, labels=2)


def population(markets: Mapping[str, Experiment]) -> str:
    rows = (
        [
            f"Honest {side}s earn",
            *(f"{each.population(side).mean:.1f}" for each in markets.values()),
        ]
        for side in HONEST
    )
    return table(["", *markets], [*rows, *_dispute_rows(markets.values())])


def mixtures(market: Experiment, shown: Iterable[Strategy]) -> str:
    rows = (
        [each.role.title(), f"`{each}`", signed(gain := market.gain(each)), f"{gain.margin:.1f}"]
        for each in sorted(shown, key=lambda each: (each.role, -market.gain(each).mean))
    )
    return table(["Role", "Mixture", "Gain", "±"], rows, labels=2)


def winners(market: Experiment) -> list[Strategy]:
    return [each for each in market.strategies if market.gain(each).is_positive]


def broken_promises(market: Experiment) -> Iterator[str]:
    for strategy in winners(market):
        yield f"A {strategy.role} gains by: {NAMED.get(strategy, strategy)}"
    for side in HONEST:
        if not market.population(side).is_positive:
            yield f"Honest {side}s make no profit"
    endings = _endings(market)
    if endings[PERSON] > _MOST_FOR_A_PERSON * endings.total():
        yield f"{endings[PERSON]} of {endings.total()} disputes need a person"
    if late := _late(market):
        yield f"{late} disputes end after their deadline"


def _dispute_rows(markets: Iterable[Experiment]) -> Iterator[list[str]]:
    endings = {each: _endings(each) for each in markets}
    yield ["Disputes", *(f"{each.total():,}" for each in endings.values())]
    for ending, name in _ENDINGS.items():
        if any(each[ending] for each in endings.values()):
            yield [name, *(f"{each[ending] / each.total():.1%}" for each in endings.values())]
    yield ["After their deadline", *(str(_late(each)) for each in endings)]


def _endings(market: Experiment) -> Counter[str]:
    return Counter(dispute.ended_by for dispute in market.disputes.elements())


def _late(market: Experiment) -> int:
    return sum(count for dispute, count in market.disputes.items() if not dispute.is_in_time)
