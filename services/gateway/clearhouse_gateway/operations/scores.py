"""Scores, for the answers and the policies that need one."""

from collections.abc import Mapping, Sequence

from clearhouse_contracts import reputation_pb2 as pb
from clearhouse_contracts.errors import Refusal, unavailable
from clearhouse_contracts.scores import INITIAL_TRUST, NEUTRAL
from clearhouse_gateway.context.gateway import Gateway
from clearhouse_gateway.spending.policy import ProviderScores

NEWCOMER = pb.Score(score=NEUTRAL, trust=pb.AccountTrust(score=INITIAL_TRUST))

_TIMEOUT_S = 1.5


def rounded(score: float) -> float:
    return round(score, 4)


async def read_provider_scores(
    gateway: Gateway, account_ids: Sequence[str], *, needs_trust: bool
) -> dict[str, ProviderScores]:
    """Reads the accounts' reputation and trust.

    With `needs_trust`, it raises UNAVAILABLE while trust is unknown, which happens only in an
    upgrade.
    """
    answer = await _read(gateway, account_ids)
    has_trust = not answer.trust_is_partial and all(
        each.HasField("trust") for each in answer.scores.values()
    )
    if needs_trust and not has_trust:
        raise unavailable("The trust scores are still being built")
    return {
        account_id: ProviderScores(rounded(each.score), each.trust.score if has_trust else None)
        for account_id, each in answer.scores.items()
    }


async def scores_if_available(
    gateway: Gateway, account_ids: Sequence[str]
) -> Mapping[str, pb.Score]:
    """Reads the accounts' scores, or returns none while the reputation service is down."""
    try:
        return dict((await _read(gateway, account_ids)).scores)
    except Refusal:
        return {}


async def _read(gateway: Gateway, account_ids: Sequence[str]) -> pb.Scores:
    query = pb.ReadScores(account_ids=account_ids)
    return await gateway.runtime.reader.ask("reputation", query, pb.Scores, _TIMEOUT_S)
