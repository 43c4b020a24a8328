"""The result of one strategy for one case."""

from typing import NamedTuple

from clearhouse.mediation import Question, Verdict

RULES = ("hash", "schema", "deadline")
"""The strategies that go by facts, whose result no statement of a party can change."""


class Opinion(NamedTuple):
    """With neither an answer nor a failure, the strategy passed."""

    strategy: str
    answer: Verdict | Question | None = None
    failure: str | None = None
    """Why it could not assess the case. That sends the case to a person."""
