"""Tables that can be pasted into the manual."""

from collections.abc import Iterable, Sequence


def table(
    heads: Sequence[str], rows: Iterable[Sequence[object]], text_columns: int | None = None
) -> str:
    """With `text_columns`, the columns after that many are numbers, and are aligned right."""
    left = len(heads) if text_columns is None else text_columns
    head, *body = (f"| {' | '.join(map(str, cells))} |" for cells in (heads, *rows))
    return "\n".join([head, "|---" * left + "|--:" * (len(heads) - left) + "|", *body])


def figure(value: float) -> str:
    """Rounds to three digits, but to no more than two decimals and no fewer than whole units."""
    return f"{value:,.{0 if value >= 100 else 1 if value >= 10 else 2}f}"
