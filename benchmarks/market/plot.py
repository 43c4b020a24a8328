"""An SVG of what each named cheat gains: a row for each cheat, and a mark for each market."""

import math
from collections.abc import Iterator, Mapping

from benchmarks.market.experiment import Experiment
from benchmarks.market.strategies import HONEST, NAMED, Strategy

_WIDTH, _LEFT, _RIGHT, _TOP, _ROW, _STEP = 800, 340, 780, 76, 24, 25
_MARKS = (
    '<path d="M-4-4l8 8m0-8l-8 8" stroke="#c2410c" stroke-width="2"/>',
    '<circle r="4.5" fill="#2563eb"/>',
    '<circle r="4.5" fill="none" stroke="#52606d" stroke-width="1.5"/>',
)


def draw(markets: Mapping[str, Experiment]) -> str:
    """Takes at most three markets."""
    cheats = [each for each in NAMED if each not in HONEST.values()]
    gains = [market.gain(each).mean for market in markets.values() for each in cheats]
    least, most = math.floor(min(gains) / _STEP) * _STEP, math.ceil(max(gains) / _STEP) * _STEP
    bottom = _TOP + len(cheats) * _ROW

    def x(gain: float) -> str:
        return f"{_LEFT + (gain - least) / (most - least) * (_RIGHT - _LEFT):.1f}"

    def row(cheat: Strategy, y: int) -> Iterator[str]:
        yield f'<text x="16" y="{y + 4}">{cheat.role.title()}: {NAMED[cheat].lower()}</text>'
        yield f'<path d="M{_LEFT} {y}H{_RIGHT}" stroke="#e4e7eb"/>'
        for mark, market in zip(_MARKS, markets.values(), strict=False):
            yield f'<g transform="translate({x(market.gain(cheat).mean)} {y})">{mark}</g>'

    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {_WIDTH} {bottom + 28}" '
        f'width="{_WIDTH}" font-family="sans-serif" font-size="13" fill="#1f2933">',
        '<rect width="100%" height="100%" fill="#fff"/>',
        '<text x="16" y="24" font-weight="600">What a cheat earns more than honest dealing, '
        "on 100 credits of work</text>",
    ]
    for number, (mark, name) in enumerate(zip(_MARKS, markets, strict=False)):
        label = f'<text x="12" y="4">{name}</text>'
        parts.append(f'<g transform="translate({22 + 200 * number} 48)">{mark}{label}</g>')
    for gain in range(least, most + 1, _STEP):
        colour = "#e4e7eb" if gain else "#1f2933"
        parts.append(f'<path d="M{x(gain)} {_TOP - 8}V{bottom}" stroke="{colour}"/>')
        parts.append(f'<text x="{x(gain)}" y="{bottom + 16}" text-anchor="middle">{gain}</text>')
    for number, cheat in enumerate(cheats):
        parts += row(cheat, _TOP + number * _ROW + _ROW // 2 - 4)
    return "\n".join([*parts, "</svg>\n"])
