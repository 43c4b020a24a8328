"""What the panel expects of a strategy."""

from collections.abc import Awaitable, Callable

from clearhouse.mediation import Case, Question, Verdict

Answer = Verdict | Question | None
Strategy = Callable[[Case], Awaitable[object]]
"""It should give an `Answer`. The panel checks, since the code may be the operator's."""


class CannotWeigh(Exception):
    """Its message goes on the case, which the parties read, so it holds no secret and no URL."""
