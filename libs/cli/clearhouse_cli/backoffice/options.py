"""Options that several of an operator's commands take."""

from typing import Annotated

import typer

AccountId = Annotated[str, typer.Argument(help="The account's id.")]
Reason = Annotated[str | None, typer.Option(metavar="TEXT", help="Why, for the action log.")]
