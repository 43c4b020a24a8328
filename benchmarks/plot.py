"""The rounds as an SVG: a bar for each median, and a tick for each round."""

from collections.abc import Iterator

from benchmarks.turns import P50, RATE, Figure, Rounds, median
from clearhouse_cli.bench.scenarios import Scenario

_WIDTH, _LEFT, _LONGEST, _ROW = 720, 200, 440, 26
_PANELS = {
    "Lifecycles a second": (RATE, {Scenario.MANY_PAYERS, Scenario.ONE_PAYER, Scenario.TOKENS}),
    "Instant payments a second": (RATE, {Scenario.INSTANT}),
    "Escrows created a second": (RATE, {Scenario.SINGLES, Scenario.BATCHES}),
    "One lifecycle on an idle exchange, in ms": (P50, {Scenario.IDLE}),
}


def draw(rounds: Rounds, highlighted: str) -> str:
    rows = []
    for title, (figure, scenarios) in _PANELS.items():
        shown = {turn: results for turn, results in rounds.items() if turn.scenario in scenarios}
        rows += [f'<text x="16" y="18" font-weight="600">{title}</text>']
        rows += [*_bars(shown, figure, highlighted), ""]
    placed = (
        f'<g transform="translate(0 {12 + n * _ROW})">{row}</g>' for n, row in enumerate(rows)
    )
    return "\n".join(
        [
            f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {_WIDTH} {len(rows) * _ROW}" '
            f'width="{_WIDTH}" font-family="sans-serif" font-size="13" fill="#1f2933">',
            '<rect width="100%" height="100%" fill="#fff"/>',
            *placed,
            "</svg>\n",
        ]
    )


def _bars(rounds: Rounds, figure: Figure, highlighted: str) -> Iterator[str]:
    values = {turn: [figure(r) for r in results if r.completed] for turn, results in rounds.items()}
    scale = _LONGEST / max(value for each in values.values() for value in each)
    for turn, results in rounds.items():
        middle = median(results, figure)
        colour = "#2563eb" if turn.system == highlighted else "#9aa5b1"
        ticks = "".join(f"M{_LEFT + value * scale:.0f} 7v10" for value in values[turn])
        yield (
            f'<text x="{_LEFT - 8}" y="17" text-anchor="end">{turn.system}, {turn.scenario}</text>'
            f'<rect x="{_LEFT}" y="3" width="{middle * scale:.1f}" height="18" fill="{colour}"/>'
            f'<path d="{ticks}" stroke="#1f2933"/>'
            f'<text x="{_LEFT + max(values[turn], default=0) * scale + 8:.0f}" y="17">'
            f"{middle:,.{0 if middle >= 100 else 1}f}</text>"
        )
