"""The curve as an SVG: a line through the medians, and a bar over the range of the rounds."""

import math
from collections.abc import Iterator
from html import escape

from benchmarks.curve.samples import BASELINE, EARLIER, OURS, Figure, Run, Turn, cpu, p50, rate
from benchmarks.turns import Spread

_PANEL, _HEIGHT = 300, 320
_LEFT, _RIGHT, _TOP, _BOTTOM = 52, 286, 72, 270
_INSET = 14
_STYLES = {
    OURS: 'stroke="#2563eb" fill="#2563eb"',
    EARLIER: 'stroke="#d97706" fill="#d97706" stroke-dasharray="6 3"',
    BASELINE: 'stroke="#616e7c" fill="#616e7c" stroke-dasharray="2 3"',
}
_PANELS = {
    "Lifecycles a second": rate,
    "Time for a lifecycle (p50), ms": p50,
    "Processor time for a lifecycle, ms": cpu(),
}


def draw(run: Run) -> str:
    width = _PANEL * len(_PANELS)
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {_HEIGHT}" width="{width}" '
        'font-family="sans-serif" font-size="12" fill="#1f2933">',
        '<rect width="100%" height="100%" fill="#fff"/>',
    ]
    for place, (system, label) in enumerate(run.labels.items()):
        x = _LEFT + 150 * place
        parts += [f'<path d="M{x} 20h28" stroke-width="2" {_STYLES[system]}/>']
        parts += [f'<text x="{x + 34}" y="24">{escape(label)}</text>']
    for place, (title, figure) in enumerate(_PANELS.items()):
        parts += [
            f'<g transform="translate({place * _PANEL})">',
            *_panel(run, title, figure),
            "</g>",
        ]
    return "\n".join([*parts, "</svg>\n"])


def ticks(most: float) -> list[float]:
    """Returns at most six round numbers, from zero to at least `most`."""
    unit = 10.0 ** math.floor(math.log10(most / 5))
    step = next(unit * each for each in (1, 2, 5, 10) if unit * each * 5 >= most)
    return [step * n for n in range(math.ceil(most / step) + 1)]


def _panel(run: Run, title: str, figure: Figure) -> Iterator[str]:
    spreads = {
        system: [Spread.of(map(figure, run.of(Turn(system, n)))) for n in run.clients]
        for system in reversed(_STYLES)
    }
    scale = ticks(max(spread.most for line in spreads.values() for spread in line))
    span = math.log(run.clients[-1] / run.clients[0]) or 1
    places = [
        round(_LEFT + _INSET + (_RIGHT - _LEFT - 2 * _INSET) * math.log(n / run.clients[0]) / span)
        for n in run.clients
    ]

    def y(value: float) -> float:
        return round(_BOTTOM - (_BOTTOM - _TOP) * value / scale[-1], 1)

    yield f'<text x="{_LEFT}" y="{_TOP - 16}" font-weight="600">{title}</text>'
    for tick in scale:
        yield f'<path d="M{_LEFT} {y(tick)}H{_RIGHT}" stroke="#e4e7eb"/>'
        yield f'<text x="{_LEFT - 6}" y="{y(tick) + 4:.1f}" text-anchor="end">{tick:,g}</text>'
    for x, clients in zip(places, run.clients, strict=True):
        yield f'<text x="{x}" y="{_BOTTOM + 18}" text-anchor="middle">{clients}</text>'
    middle = (_LEFT + _RIGHT) // 2
    yield f'<text x="{middle}" y="{_BOTTOM + 38}" text-anchor="middle">Clients</text>'
    for system, line in spreads.items():
        points = list(zip(places, line, strict=True))
        through = " ".join(f"{x},{y(spread.median)}" for x, spread in points)
        yield f'<g {_STYLES[system]}><polyline points="{through}" fill="none" stroke-width="2"/>'
        for x, spread in points:
            yield f'<path d="M{x} {y(spread.least)}V{y(spread.most)}" stroke-dasharray="none"/>'
            yield f'<circle cx="{x}" cy="{y(spread.median)}" r="3" stroke="none"/>'
        yield "</g>"
