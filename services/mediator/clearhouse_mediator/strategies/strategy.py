"""What the pipeline expects of a strategy."""

from collections.abc import Awaitable, Callable

from clearhouse.mediation import Case, Question, Verdict

Answer = Verdict | Question | None
Strategy = Callable[[Case], Awaitable[object]]
"""It should give an `Answer`. The pipeline checks, since the code may be the operator's."""


class StrategyError(Exception):
    """A strategy could not assess the case. The parties read the message: no secrets or URLs."""
