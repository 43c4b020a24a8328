"""Compares what the strategies would do with the labels."""

from collections.abc import Sequence
from typing import NamedTuple

from clearhouse.mediation import Verdict
from clearhouse_mediator.strategies.evaluation.labelled import Labelled
from clearhouse_mediator.strategies.opinion import Opinion

THRESHOLDS = (0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 1.0)
_SPLIT_TOLERANCE_PERCENT = 10


class Result(NamedTuple):
    labelled: Labelled
    opinion: Opinion | None
    """The one that ended the pipeline. None if every strategy passed."""

    @classmethod
    def of(cls, labelled: Labelled, opinions: Sequence[Opinion]) -> "Result":
        ending = (each for each in opinions if each.answer or each.failure is not None)
        return cls(labelled, next(ending, None))

    def verdict_at(self, threshold: float) -> Verdict | None:
        answer = self.opinion.answer if self.opinion else None
        return answer if isinstance(answer, Verdict) and answer.confidence >= threshold else None

    def is_right(self, verdict: Verdict) -> bool:
        label, share = self.labelled.release_percent, verdict.release_percent
        if label is None:
            return False
        # Two fair mediators seldom pick the very same split.
        both_split = 0 < label < 100 and 0 < share < 100
        return abs(label - share) <= (_SPLIT_TOLERANCE_PERCENT if both_split else 0)


class Score(NamedTuple):
    threshold: float
    decided: int
    right: int
    wrong: int
    escalated: int


def score(results: Sequence[Result], threshold: float) -> Score:
    decided = [
        result.is_right(verdict) for result in results if (verdict := result.verdict_at(threshold))
    ]
    right = sum(decided)
    return Score(threshold, len(decided), right, len(decided) - right, len(results) - len(decided))
