"""Scores, for the answers and the policies that need one."""

from collections.abc import Sequence

from clearhouse_contracts import reputation_pb2 as pb
from clearhouse_contracts.errors import Refusal
from clearhouse_gateway.context.gateway import Gateway

_TIMEOUT_S = 1.5


def rounded(score: float) -> float:
    return round(score, 4)


async def read_scores(gateway: Gateway, account_ids: Sequence[str]) -> dict[str, float]:
    query = pb.ReadScores(account_ids=account_ids)
    answer = await gateway.runtime.reader.ask("reputation", query, pb.Scores, _TIMEOUT_S)
    return {account_id: rounded(each.score) for account_id, each in answer.scores.items()}


async def scores_if_available(gateway: Gateway, account_ids: Sequence[str]) -> dict[str, float]:
    """Empty while the reputation service is away: a balance is worth reading without a score."""
    try:
        return await read_scores(gateway, account_ids)
    except Refusal:
        return {}
