"""Scores for the answers that show one in passing."""

from collections.abc import Sequence

from clearhouse_contracts import reputation_pb2 as pb
from clearhouse_contracts.errors import Refusal
from clearhouse_gateway.gateway import Gateway

_TIMEOUT_S = 1.5


def rounded(score: float) -> float:
    return round(score, 4)


async def scores_if_available(gateway: Gateway, account_ids: Sequence[str]) -> dict[str, float]:
    """Empty while the reputation service is away: a balance is worth reading without a score."""
    query = pb.ReadScores(account_ids=account_ids)
    try:
        answer = await gateway.runtime.reader.ask("reputation", query, pb.Scores, _TIMEOUT_S)
    except Refusal:
        return {}
    return {account_id: rounded(each.score) for account_id, each in answer.scores.items()}
