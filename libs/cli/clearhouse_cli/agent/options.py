"""Options that several commands take."""

from typing import Annotated

import typer

Account = Annotated[
    str | None, typer.Option("--account", metavar="ID", help="For an operator: this account.")
]
Start = Annotated[
    str | None,
    typer.Option(
        "--from", metavar="TIME", help="From this date or time on. Without a zone it is UTC."
    ),
]
End = Annotated[str | None, typer.Option("--to", metavar="TIME", help="Before this date or time.")]
AsCsv = Annotated[bool, typer.Option("--csv", help="Print CSV, for a spreadsheet.")]
IdempotencyKey = Annotated[
    str | None, typer.Option(help="A repeat with the same key within 24 hours takes effect once.")
]
