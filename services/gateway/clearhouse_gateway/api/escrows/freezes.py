"""An operator's freeze on the wire."""

from datetime import datetime
from typing import Annotated

from clearhouse_gateway.http.fields import Input, NotBlank, Output, Prose


class NewFreeze(Input):
    """An operator's order to stop an escrow."""

    reason: Annotated[Prose, NotBlank]
    """Why the escrow is frozen. Both parties can read it."""


class Freeze(Output):
    """Who stopped an escrow, and why."""

    frozen_by: str
    """`operator`, `operator:<name>`, or an admin's `token:<jti>`."""
    reason: str
    """Why it was frozen."""
    frozen_at: datetime
    """When it was frozen."""
