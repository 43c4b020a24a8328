"""Arguments and options that several commands take."""

from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Annotated, TypeVar

import typer

from clearhouse_cli.failure import Failure

T = TypeVar("T")

EscrowId = Annotated[str, typer.Argument(help="The escrow's id.")]
Account = Annotated[
    str | None,
    typer.Option("--account", metavar="ID", help="For an operator: the account to act on."),
]
Currency = Annotated[
    str | None,
    typer.Option(metavar="CODE", show_default="the exchange's", help="The currency, such as USD."),
]
Start = Annotated[
    str | None,
    typer.Option(
        "--from",
        metavar="TIME",
        help="From this date or time on, such as 2027-01-01. Without a zone it is UTC.",
    ),
]
End = Annotated[str | None, typer.Option("--to", metavar="TIME", help="Before this date or time.")]
OnlyIds = Annotated[bool, typer.Option("--quiet", help="Print only the ids, one on each line.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON, with amounts in atomic units.")]
AsCsv = Annotated[bool, typer.Option("--csv", help="Print CSV, for a spreadsheet.")]
Limit = Annotated[
    int, typer.Option(min=0, metavar="N", help="Show at most this many. 0 shows all.")
]
IdempotencyKey = Annotated[
    str | None,
    typer.Option(
        metavar="KEY",
        show_default="a random one",
        help="A repeat of the command with the same key, within 24 hours, takes effect once.",
    ),
]
TaskId = Annotated[
    str | None, typer.Option(metavar="ID", help="Your own id for the task, to find it by later.")
]
Metadata = Annotated[
    list[str] | None,
    typer.Option(metavar="KEY=VALUE", help="A label that both parties can read. Repeatable."),
]


def first(limit: int, items: Iterable[T]) -> Iterator[T]:
    """Applies `--limit`."""
    return islice(items, limit or None)


def labels(metadata: list[str] | None) -> dict[str, str] | None:
    """Reads `--metadata`."""
    given = [each.partition("=") for each in metadata or ()]
    pairs = {key: value for key, equals, value in given if equals}
    if len(pairs) < len(given):
        raise Failure("--metadata takes KEY=VALUE, and each key once.")
    return pairs or None


def at_most_one(given: dict[str, object]) -> None:
    """Refuses two options that exclude each other. Each is given by its flag, with its value."""
    if all(given.values()):
        raise Failure(f"Give {' or '.join(given)}, not both.")
