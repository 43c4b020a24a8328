"""The result of one strategy for one case."""

from typing import NamedTuple

from clearhouse.mediation import Question, Verdict


class Opinion(NamedTuple):
    """With neither an answer nor a failure, the strategy passed."""

    strategy: str
    answer: Verdict | Question | None = None
    failure: str | None = None
    """Why it could not assess the case. That sends the case to a person."""
