"""Options that several of an operator's commands take."""

from typing import Annotated

import typer

PANEL = "For an operator"
AccountId = Annotated[str, typer.Argument(help="The account's id.")]
Reason = Annotated[str | None, typer.Option(help="For the action log.")]
